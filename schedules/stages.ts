/** The stages of a definition, and the loops that each has before any directive. */

import { rangeOf } from "../ir/analysis/range.ts";
import { binary, domainsOf, selfRead, unary } from "../ir/build.ts";
import type { CombineOp, Domain, Expr, FuncDef, Update, Variable } from "../ir/expr.ts";
import { memoised, nodesOf } from "../ir/traverse.ts";
import { isInteger } from "../ir/types.ts";
import type { DraftStage, Loop, StageBody } from "./draft.ts";

const readsSelf: (e: Expr) => boolean = memoised(
  (e) => e.kind === "self" || (e.readsData && e.args.some(readsSelf)),
  new WeakMap(),
);

const combineOps: ReadonlySet<string> = new Set<CombineOp>(["add", "mul", "min", "max", "and", "or", "xor"]);

export const expressionsOfStage = ({ over, at, value }: StageBody): Expr[] => [
  value,
  ...at,
  ...over.flatMap(({ min, extent }) => [min, extent]),
];

function combineOpOf(e: Expr): CombineOp | undefined {
  if (e.kind !== "binary") return undefined;
  if (e.op === "sub" && isInteger(e.type)) return "add";
  return combineOps.has(e.op) ? (e.op as CombineOp) : undefined;
}

/** Recognises `old op term`, and chains of one operator around `old`. */
function asCombining(update: Update): StageBody | undefined {
  const combine = combineOpOf(update.value);
  if (!combine || expressionsOfStage(update).slice(1).some(readsSelf)) return undefined;
  const old = selfRead(update.value.type, update.at);
  const terms: Expr[] = [];
  for (let rest = update.value; rest !== old; ) {
    if (rest.kind !== "binary" || combineOpOf(rest) !== combine) return undefined;
    const [left, right] = rest.args;
    const subtracts: boolean = rest.op === "sub";
    if (readsSelf(left) === readsSelf(right) || (subtracts && readsSelf(right))) return undefined;
    const term = readsSelf(left) ? right : left;
    terms.unshift(subtracts ? unary("neg", term) : term);
    rest = readsSelf(left) ? left : right;
  }
  // Joining two float terms first would round differently, even with no schedule.
  const rounds = update.value.type === "f32" && (combine === "add" || combine === "mul");
  if (rounds && terms.length > 1) return undefined;
  return { ...update, combine, value: terms.reduce((a, b) => binary(combine, a, b)) };
}

/** Whether `index` is `variable` moved by an amount that is fixed for the run. */
function isOffsetOf(index: Expr, variable: Variable): boolean {
  const isFixed = (e: Expr): boolean => e.freeVariables.size === 0 && !e.readsData;
  let rest = index;
  while (rest.kind === "binary" && (rest.op === "add" || rest.op === "sub")) {
    const [left, right] = rest.args;
    if (isFixed(right)) rest = left;
    else if (rest.op === "add" && isFixed(left)) rest = right;
    else return false;
  }
  return rest === variable;
}

/** Whether each value of an RDom reads and writes a slice of its own, as each value of a Var does. */
function isRaceFree(body: StageBody, { variable, min }: Domain): boolean {
  // Its loop counts from the minimum, so if another RDom moves that, different iterations reach one slice.
  if (readsSelf(min) || body.over.some((other) => min.freeVariables.has(other.variable))) return false;
  const reads = nodesOf(expressionsOfStage(body).filter(readsSelf)).filter((e) => e.kind === "self");
  return body.at.some((index, d) => isOffsetOf(index, variable) && reads.every((read) => read.args[d] === index));
}

export function constantOf(e: Expr): number | undefined {
  const { min, max } = rangeOf(e);
  return min === max ? Number(min) : undefined;
}

export const loopOverVar = (variable: Variable, name = variable.name): Loop => ({
  id: { name, reduces: false },
  style: "serial",
  hasVar: true,
  collides: false,
  covers: { variable, stride: 1 },
});

export function withDefaultLoops(body: StageBody, variables: readonly Variable[]): DraftStage {
  const reductions = body.over.map((domain) => {
    const { variable, extent } = domain;
    const length = constantOf(extent);
    const loop: Loop = {
      id: { name: variable.name, reduces: true },
      style: "serial",
      hasVar: false,
      collides: !isRaceFree(body, domain),
      constantExtent: length === undefined ? undefined : Math.max(length, 0),
    };
    return { variable, loop };
  });
  const pure = variables.filter((v, d) => body.at[d] === v).map((v) => ({ variable: v, loop: loopOverVar(v) }));
  const all = [...reductions, ...pure];
  const roots = all.map(({ variable, loop }) => ({ variable, loop: loop.id }));
  const loops = all.map(({ loop }) => loop);
  const nest = { roots, loops, steps: [], prefetches: [], accumulators: [], roundings: [], specializations: [] };
  return { ...body, nest };
}

function firstStage({ body, variables }: FuncDef): StageBody {
  if (body.kind !== "reduce" || body.op === "argmin" || body.op === "argmax") {
    return { over: [], at: variables, value: body };
  }
  return { over: domainsOf(body), at: variables, value: body.args[0], combine: body.op };
}

export const stagesOf = (definition: FuncDef): DraftStage[] =>
  [firstStage(definition), ...definition.updates.map((update) => asCombining(update) ?? update)].map((body) =>
    withDefaultLoops(body, definition.variables),
  );
