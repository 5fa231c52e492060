/** From a plan to its first statement, with the checks and arguments that it needs. */

import { add } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import type { Plan } from "../../plan.ts";
import type { Check, Program } from "../../program.ts";
import { type Interval, upTo } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { memoriesOf } from "../accelerator/offload.ts";
import { Checks } from "../bounds/checks.ts";
import { checkPreconditions } from "../bounds/preconditions.ts";
import { type Demand, Regions } from "../bounds/regions.ts";
import { Signature, type TensorShape, type Widths } from "../bounds/signature.ts";
import { type StoredFunc, storedFunc } from "../bounds/stages.ts";
import type { LoweringState, PassResult } from "../pass.ts";
import { precomputedFuncs } from "./precomputed.ts";
import { Prefetches } from "./prefetch.ts";
import { type Lowering, outputDemand, Realizer } from "./realize.ts";

export type Interface = Pick<Program, "inputs" | "outputs" | "arguments" | "checks">;

interface Visitor {
  output(func: StoredFunc, shape: TensorShape): void;
  producer(func: StoredFunc, demand: Demand): void;
}

/** Visits each stored Func after all of its consumers. The visitor must record what the Func reads. */
function consumersFirst(
  plan: Plan,
  { signature, regions, checks }: Omit<Lowering, "prefetches">,
  visitor: Visitor,
): StoredFunc[] {
  const byName = new Map(plan.funcs.map((func) => [func.definition.name, func]));
  const visited: StoredFunc[] = [];
  const outputsFirst = plan.funcs
    .toReversed()
    .sort(
      (a, b) => Number(signature.outputs.has(b.definition.name)) - Number(signature.outputs.has(a.definition.name)),
    );
  for (const planned of outputsFirst) {
    const shape = signature.outputs.get(planned.definition.name);
    const demand = regions.demandFor(planned.definition.name);
    if (!shape && !demand) continue;
    const func = storedFunc(planned, byName, signature, shape ? shape.extents.map(upTo) : (demand as Demand).box);
    visited.push(func);
    if (shape) visitor.output(func, shape);
    else visitor.producer(func, demand as Demand);
  }
  for (const shape of signature.inputs.values()) regions.checkInput(shape);
  checkPreconditions(plan, signature, checks);
  return visited;
}

function begin(signature: Signature): Omit<Lowering, "prefetches"> {
  const checks = new Checks();
  return { signature, checks, regions: new Regions(checks) };
}

export const interfaceOf = (signature: Signature, checks: readonly Check[]): Interface => ({
  inputs: [...signature.inputs.values()].map((shape) => shape.tensor),
  outputs: [...signature.outputs.values()].map((shape) => shape.tensor),
  arguments: signature.arguments,
  checks,
});

/** What a run requires of its inputs, without making any loop. */
export function requirements(plan: Plan): Interface {
  const lowering = begin(new Signature(plan));
  const { regions, signature } = lowering;
  consumersFirst(plan, lowering, {
    output: (func, shape) => regions.record(func, outputDemand(signature, shape)),
    producer: (func, demand) => regions.record(func, demand),
  });
  return interfaceOf(signature, lowering.checks.list);
}

export function buildLoopNest({ plan, target, signature }: LoweringState): PassResult {
  const lowering = { ...begin(signature), prefetches: new Prefetches(target) };
  const realizer = new Realizer(lowering, memoriesOf(target));
  const funcs = consumersFirst(plan, lowering, {
    output: (func, shape) => realizer.addOutput(func, shape),
    producer: (func, demand) => realizer.addProducer(func, demand),
  });
  for (const shape of signature.inputs.values()) realizer.addInput(shape);
  return {
    widths: likelyWidths(funcs, lowering),
    body: realizer.body,
    ...precomputedFuncs(funcs, realizer.precomputed, signature),
    checks: lowering.checks.list,
    notes: lowering.prefetches.notes(),
  };
}

/** An output is as wide as it is bounded, and an Input is probably no wider than what is read of it. */
function likelyWidths(funcs: readonly StoredFunc[], { signature, regions }: Lowering): Widths {
  const widthOf = (shape: TensorShape, span?: Interval): [TensorShape, Expr][] =>
    shape.extents.length === 0 ? [] : [[shape, span ? simplify(add(span.high, 1)) : shape.extents[0]]];
  return new Map([
    ...[...signature.inputs].flatMap(([name, shape]) => widthOf(shape, regions.demandFor(name)?.box[0])),
    ...[...signature.outputs].flatMap(([name, shape]) =>
      widthOf(shape, funcs.find((func) => func.name === name)?.bounds[0]),
    ),
  ]);
}
