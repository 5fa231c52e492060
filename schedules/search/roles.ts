/** Decides which Funcs are inlined, which are precomputed and which are stored, from how often each value is read. */
import type { RewrittenForm } from "../rewrites/forms.ts";
import type { Decider, Style } from "./decisions.ts";
import { type Box, lengthOf, spanner, volumeOf } from "./spans.ts";
import type { Node, Stage, Structure } from "./structure.ts";

/** A `core` is a stored reduction whose values are read once each, so it can be computed in its consumer's registers. */
export type Role = "inline" | "stored" | "core" | "precomputed";

/** Recomputation up to this many operations for each value is cheaper than storing it. */
const freeOperations = 4;
const generousOperations = 400;

const reduces = ({ stages }: Node): boolean => stages.some(({ domains }) => domains.length > 0);

interface Demand {
  /** Reads in each run. Those of precomputed Funcs do not count. */
  reads: number;
  /** Whether data chooses which of its values is read. */
  isTable: boolean;
}

function usualRole(node: Node, { reads, isTable }: Demand, volume: number, style: Style): Role {
  const reuse = reads / volume;
  const operations = node.stages.reduce((total, stage) => total + stage.operations, 0);
  const hasLoops = reduces(node) || node.stages.length > 1;
  if (node.constant && reads > 0 && reuse > 0.5) {
    if (node.kind === "copy")
      return style.constants === "costly" || node.variables.length < 2 ? "inline" : "precomputed";
    const costly = hasLoops || isTable || node.rearranges || node.stages[0].reads.length === 0 || operations > 12;
    if (costly || style.constants === "values") return "precomputed";
    return "inline";
  }
  if (hasLoops) return reuse <= 1.2 && !isTable ? "core" : "stored";
  if (node.kind === "copy") return "inline";
  const recomputed = (reuse - 1) * (operations - 1);
  if (isTable) return recomputed > 0 ? "stored" : "inline";
  return recomputed > (style.producers === "inline" ? generousOperations : freeOperations) ? "stored" : "inline";
}

export class Roles {
  readonly #demands: ReadonlyMap<Node, Demand>;
  readonly #roles = new Map<Node, Role>();
  /** How many times each stage's expression is evaluated in a run. */
  readonly evaluations = new Map<Stage, number>();

  readonly #forms: ReadonlyMap<Node, RewrittenForm>;
  /** The Funcs that forms take into their own. */
  readonly #absorbed: ReadonlySet<string>;

  constructor(
    structure: Structure,
    style: Style,
    decider: Decider,
    forms: ReadonlyMap<Node, RewrittenForm> = new Map(),
  ) {
    this.#forms = forms;
    this.#absorbed = new Set([...forms.values()].flatMap(({ absorbs = [] }) => absorbs));
    this.#demands = new Map(structure.nodes.map((node) => [node, { reads: 0, isTable: false }]));
    for (const node of structure.nodes) {
      const [box, demand] = [structure.whole.get(node), this.#demands.get(node) as Demand];
      if (!box || node.kind === "input") continue;
      const role =
        this.#fixedRole(node, demand) ?? this.#decide(node, usualRole(node, demand, volumeOf(box), style), decider);
      this.#roles.set(node, role);
      const values = role === "inline" ? demand.reads : role === "precomputed" ? 0 : volumeOf(box);
      for (const stage of node.stages) this.#addDemands(structure, node, stage, box, values);
    }
  }

  /** An Input counts as stored. */
  of(node: Node): Role {
    return this.#roles.get(node) ?? "stored";
  }

  /** A Func that has one is stored at the root, and the form schedules it. */
  formOf(node: Node): RewrittenForm | undefined {
    return this.#forms.get(node);
  }

  isTable(node: Node): boolean {
    return (this.#demands.get(node) as Demand).isTable;
  }

  isReadEachRun(node: Node): boolean {
    return (this.#demands.get(node) as Demand).reads > 0;
  }

  /** The nearest things in memory that a stage reads. With `throughCores`, those that its cores read instead. */
  leavesOf(stage: Stage, throughCores = false): Set<Node> {
    const seen = new Set(stage.reads.map(({ callee }) => callee));
    const leaves = new Set<Node>();
    for (const node of seen) {
      const role = this.of(node);
      if (role !== "inline" && !(throughCores && role === "core")) leaves.add(node);
      else for (const { callee } of node.stages.flatMap(({ reads }) => reads)) seen.add(callee);
    }
    return leaves;
  }

  #fixedRole(node: Node, { reads }: Demand): Role | undefined {
    if (node.output || this.#forms.has(node)) return "stored";
    if (this.#absorbed.has(node.name)) return "inline";
    // Storing what is only repacked would gain no run anything, and hold the weights twice.
    const isOnlyRepacked = this.#forms.size > 0 && node.constant && reads === 0;
    return isOnlyRepacked && node.stages.length === 1 && !reduces(node) ? "inline" : undefined;
  }

  #decide(node: Node, usual: Role, decider: Decider): Role {
    const options: Role[] = [usual === "core" ? "core" : "stored"];
    if (node.stages.length === 1) options.push("inline");
    if (node.constant) options.push("precomputed");
    return decider.decide({ kind: "place", func: node.name, about: ["role"], usual, options });
  }

  #addDemands(structure: Structure, node: Node, stage: Stage, box: Box, values: number): void {
    const spans = structure.spansOf(node, stage, box);
    const spanOf = spanner(structure.workload, stage.domains, spans);
    const points = (values * volumeOf([...spans.values()])) / volumeOf(box);
    this.evaluations.set(stage, points);
    const passesOn = this.of(node) === "inline" && this.isTable(node);
    for (const { callee, indices } of stage.reads) {
      // A rewrite reads its weights once, when it repacks them.
      if (callee.constant && (this.#forms.has(node) || this.#absorbed.has(node.name))) continue;
      const nested = new Set(indices.flatMap((index) => [...index.freeVariables]).filter((each) => !spans.has(each)));
      const demand = this.#demands.get(callee) as Demand;
      demand.reads += [...nested].reduce((product, variable) => product * lengthOf(spanOf(variable)), points);
      demand.isTable ||= passesOn || indices.some((index) => index.readsData);
    }
  }
}
