/** Sums of products. Most multiplies can add into their destination, so a whole sum is selected at once. */
import * as b from "../../../../ir/build.ts";
import type { Expr } from "../../../../ir/expr.ts";
import { bitsOf } from "../../../../ir/types.ts";
import { factorsOf, withoutSignCasts } from "../../../vector/idioms/operands.ts";
import type { Value } from "../graph/graph.ts";
import { evenAndOdd, type Lanes, laneType } from "../lanes.ts";
import { deepExpression } from "../legal/layouts.ts";
import type { Selector } from "../selector.ts";
import { narrowSource } from "./resize.ts";
import { type Step, sameWidthStep, type WideningStep, wideningSteps } from "./steps.ts";

/** What `e` adds up. A sum that something else uses too stays whole. */
function termsOf(s: Selector, e: Expr, terms: Expr[] = []): Expr[] {
  const addTerm = (term: Expr): void => {
    const inner = withoutSignCasts(term);
    if (s.isShared(term) || s.isShared(inner) || term.depth > deepExpression) terms.push(inner);
    else termsOf(s, inner, terms);
  };
  if (b.isBinary(e, "add")) e.args.forEach(addTerm);
  else if (b.isBinary(e, "sub") && isScaled(e.args[1])) {
    const [value, factor] = factorsOf(e.args[1]);
    addTerm(e.args[0]);
    terms.push(b.mul(value, b.constantLike(value, -Number(b.constantValue(factor)))));
  } else terms.push(e);
  return terms;
}

/** Whether `e` is a small multiple of something, other than 1, which is then as cheap to subtract as to add. */
function isScaled(e: Expr): boolean {
  const factor = b.constantValue(factorsOf(e)[1]);
  return factor !== undefined && factor > 1 && factor <= 128;
}

function applied(s: Selector, total: Value | undefined, step: Step, lanes: Lanes, add: string): Value {
  const { opcode, inputs, accumulates } = step(lanes);
  if (total && accumulates) return s.graph.op(opcode.replace("=", "+="), total, ...inputs);
  const value = s.graph.op(opcode, ...inputs);
  return total ? s.graph.op(add, total, value) : value;
}

function widened(
  s: Selector,
  steps: readonly WideningStep[],
  wanted: Lanes,
  rest: (lanes: Lanes) => Value | undefined,
): Value {
  const { lanes, half } = narrowSource(s, steps[0].narrow, wanted);
  const [low, high] = evenAndOdd(lanes).map(rest);
  let total = low && high && s.graph.pair(low, high);
  for (const { step } of steps) total = applied(s, total, step, lanes, "");
  return s.graph.half(total as Value, half);
}

/** Undefined if no term of `e` has an instruction that multiplies or widens. */
export function selectSum(s: Selector, e: Expr, wanted: Lanes): Value | undefined {
  if (bitsOf(e.type) === 8) return undefined;
  const terms = termsOf(s, e).map((term) =>
    term === e
      ? e
      : withoutSignCasts(s.legality.legal(term)).kind === "dot"
        ? withoutSignCasts(s.legality.legal(term))
        : term,
  );
  const { steps: widening, others } = wideningSteps(
    s,
    terms,
    (term) => term === e || !s.isShared(term) || term.kind === "cast",
  );
  const classified = others.map((term) => ({
    term,
    step: term === e || !s.isShared(term) ? sameWidthStep(s, term) : undefined,
  }));
  const plain = classified.filter(({ step }) => !step).map(({ term }) => term);
  if (plain.length === terms.length) return undefined;

  const type = laneType(e.type, true);
  const add = `V.${type}=vadd(V.${type},V.${type})`;
  const sumOfPlain = (lanes: Lanes): Value | undefined =>
    plain.reduce<Value | undefined>((total, term) => {
      const value = s.register(term, lanes);
      return total ? s.graph.op(add, total, value) : value;
    }, undefined);
  let total = widening.length > 0 ? widened(s, widening, wanted, sumOfPlain) : sumOfPlain(wanted);
  for (const { step } of classified) if (step) total = applied(s, total, step, wanted, add);
  return total;
}
