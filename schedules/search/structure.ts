/** A pipeline as the search sees it: stages, their axes, and the regions that they read of each other. */

import { fitsKey, isArgReduction } from "../../ir/argmin.ts";
import { call, domainsOf, pureVariable } from "../../ir/build.ts";
import type { Domain, Expr, FuncDef, InputDef, Variable } from "../../ir/expr.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Directive, Selection } from "../../ir/schedule.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { isFloat, type Type } from "../../ir/types.ts";
import type { DraftStage } from "../draft.ts";
import { Lifts } from "../lifts.ts";
import { shapeOf, type Workload } from "../model/workload.ts";
import { expressionsOfStage, stagesOf, withDefaultLoops } from "../stages.ts";
import { pureDefinition, unusedName } from "../workspace.ts";
import { type Box, hullOf, nestedDomains, type Span, spanFrom, spanner } from "./spans.ts";

/** One of a stage's loops before any directive. */
export interface Axis {
  readonly name: string;
  readonly variable: Variable;
  /** Whether its iterations are independent: a Var, or an RDom that acts as one. */
  readonly free: boolean;
  /** The dimension of the Func that it moves along, if any. */
  readonly dimension: number | undefined;
  /** Present if it is the same at every size. */
  readonly constantExtent: number | undefined;
}

export interface Read {
  readonly callee: Node;
  readonly indices: readonly Expr[];
}

export interface Stage {
  /** Absent for the pure definition. */
  readonly update: number | undefined;
  /** Innermost first. */
  readonly axes: readonly Axis[];
  readonly reads: readonly Read[];
  /** Its RDoms, and those of the reductions nested in it. */
  readonly domains: readonly Domain[];
  readonly hasNestedReduction: boolean;
  readonly folds: boolean;
  /** Whether data chooses where it writes. */
  readonly scatters: boolean;
  /** Whether another order of its terms would round differently. */
  readonly rounds: boolean;
  /** Whether it computes with floats, and does not just move them. */
  readonly usesFloats: boolean;
  readonly operations: number;
}

/** A Func, an Input, or the copy of an Input that `in` can make. Stages read that copy, which is usually inlined. */
export interface Node {
  readonly kind: "func" | "input" | "copy";
  readonly name: string;
  readonly type: Type;
  readonly variables: readonly Variable[];
  readonly stages: readonly Stage[];
  readonly output: boolean;
  /** Whether its values stay the same from run to run. */
  readonly constant: boolean;
  /** Whether its body is one read, so that all it does is move elements. */
  readonly rearranges: boolean;
}

/** What a directive for this stage applies to. */
export const selectionOf = ({ name }: Node, { update }: Stage): Selection =>
  update === undefined ? { target: name } : { target: name, update };

/** Makes `consumer` read a copy of an Input or Func. The copy has the same Vars. */
export const copying = ({ kind, name: target, variables }: Node, consumer: string, name: string): Directive =>
  kind === "input"
    ? { kind: "inputIn", target, consumer, variables: variables.map((each) => each.name), name }
    : { kind: "in", target, consumer, name };

export type Regions = ReadonlyMap<Node, Box>;

function draftsOf(definition: FuncDef): DraftStage[] {
  const { body, variables, updates } = definition;
  if (updates.length > 0 || !isArgReduction(body) || !fitsKey(body)) return stagesOf(definition);
  return [withDefaultLoops({ over: domainsOf(body), at: variables, value: body.args[0], combine: "min" }, variables)];
}

function stageOf(draft: DraftStage, position: number, nodeFor: (name: string) => Node): Stage {
  const expressions = expressionsOfStage(draft);
  const all = nodesOf(expressions);
  const nested = nestedDomains(expressions);
  const axes = draft.nest.roots.map(({ variable }, i): Axis => {
    const { id, collides, constantExtent } = draft.nest.loops[i];
    const dimension = draft.at.findIndex((index) => !index.readsData && index.freeVariables.has(variable));
    return {
      name: id.name,
      variable,
      free: !collides,
      dimension: dimension < 0 ? undefined : dimension,
      constantExtent,
    };
  });
  return {
    update: position === 0 ? undefined : position - 1,
    axes,
    reads: all.flatMap((e) => (e.kind === "call" ? [{ callee: nodeFor(e.callee.name), indices: e.args }] : [])),
    domains: [...draft.over, ...nested],
    hasNestedReduction: nested.length > 0,
    scatters: draft.at.some((index) => index.readsData),
    folds: draft.combine !== undefined,
    rounds: isFloat(draft.value.type) && (draft.combine === "add" || draft.combine === "mul"),
    usesFloats:
      (isFloat(draft.value.type) && draft.combine !== undefined) ||
      all.some(
        (e) =>
          e.readsData &&
          ["binary", "unary", "cast"].includes(e.kind) &&
          [e, ...e.args].some(({ type }) => isFloat(type)),
      ),
    operations: all.filter((e) => e.readsData && e.kind !== "cast" && e.kind !== "bitcast").length,
  };
}

export class Structure {
  /** Consumers before their producers. */
  readonly nodes: readonly Node[];
  /** With its nested reductions lifted. */
  readonly pipeline: Pipeline;
  readonly lifts: Lifts;
  readonly workload: Workload;
  /** What one run needs of each. */
  readonly whole: Regions;
  readonly #known = new Map<Stage, Map<string, Regions>>();

  constructor(pipeline: Pipeline, workload: Workload) {
    this.lifts = new Lifts(pipeline);
    this.pipeline = this.lifts.pipeline;
    this.workload = workload;
    this.nodes = nodesFor(this.pipeline, workload).reverse();
    const wanted = this.nodes.filter(({ output }) => output);
    this.whole = this.#propagate(
      new Map(wanted.map((node) => [node, shapeOf(workload, node).extents.map((extent) => spanFrom(0, extent))])),
    );
  }

  /** Whether a name is taken. */
  has(name: string): boolean {
    return [...this.nodes, ...this.pipeline.params].some((each) => each.name === name);
  }

  /** The span of each of a stage's axes when its Func is computed over `box`. */
  spansOf(node: Node, stage: Stage, box: Box): Map<Variable, Span> {
    const pure = new Map(node.variables.map((variable, d) => [variable, box[d]]));
    const spanOf = spanner(this.workload, stage.domains, pure);
    return new Map(stage.axes.map(({ variable }) => [variable, spanOf(variable)]));
  }

  /** What a stage needs of everything upstream of it, while its axes run over `spans`. */
  regionsFor(stage: Stage, spans: ReadonlyMap<Variable, Span>): Regions {
    const known = this.#known.get(stage) ?? new Map<string, Regions>();
    const key = JSON.stringify([...spans.values()]);
    const regions = known.get(key) ?? this.#propagate(this.#addReads(new Map(), stage, spans));
    this.#known.set(stage, known.set(key, regions));
    return regions;
  }

  #addReads(regions: Map<Node, Box>, stage: Stage, spans: ReadonlyMap<Variable, Span>): Map<Node, Box> {
    const spanOf = spanner(this.workload, stage.domains, spans);
    for (const { callee, indices } of stage.reads) {
      const before = regions.get(callee);
      regions.set(
        callee,
        indices.map((index, d) => (before ? hullOf(before[d], spanOf(index)) : spanOf(index))),
      );
    }
    return regions;
  }

  #propagate(regions: Map<Node, Box>): Regions {
    for (const node of this.nodes) {
      const box = regions.get(node);
      if (box) for (const stage of node.stages) this.#addReads(regions, stage, this.spansOf(node, stage, box));
    }
    return regions;
  }
}

/** Producers first. */
function nodesFor(pipeline: Pipeline, { constant }: Workload): Node[] {
  const nodes: Node[] = [];
  const readAs = new Map<string, Node>();
  const taken = new Set([...pipeline.funcs, ...pipeline.inputs, ...pipeline.params].map(({ name }) => name));
  const add = (kind: Node["kind"], definition: FuncDef, readName: string): void => {
    const { name, type, variables, body, updates } = definition;
    const drafts = draftsOf(definition);
    const stages = drafts.map((draft, i) => stageOf(draft, i, (callee) => readAs.get(callee) as Node));
    const varies = nodesOf(drafts.flatMap(expressionsOfStage)).some((e) => e.kind === "param" && !constant.has(e.name));
    nodes.push({
      ...{ kind, name, type, variables, stages },
      output: pipeline.outputs.some((output) => output.name === name),
      constant: !varies && stages.every(({ reads }) => reads.every(({ callee }) => callee.constant)),
      rearranges: body.kind === "call" && updates.length === 0,
    });
    readAs.set(readName, nodes[nodes.length - 1]);
  };
  const addInput = (input: InputDef): void => {
    const { name, type, rank } = input;
    const variables = Array.from({ length: rank }, (_, d) => pureVariable(`_${d}`));
    const traits = { output: false, constant: constant.has(name), rearranges: false };
    nodes.push({ kind: "input", name, type, variables, stages: [], ...traits });
    readAs.set(name, nodes[nodes.length - 1]);
    const copyName = unusedName(`${name}.copy`, (each) => taken.has(each));
    add("copy", pureDefinition(copyName, variables, call(input, variables)), name);
  };
  for (const input of pipeline.inputs) addInput(input);
  for (const func of pipeline.funcs) add("func", func, func.name);
  return nodes;
}
