/** Rules that are true of exact integers, and so apply only to `index`. Division rounds down. */

import {
  addScaled,
  compareTerms,
  dividedBy,
  fromLinear,
  type Linear,
  linearForm,
  linearTerm,
  partitionTerms,
} from "../analysis/linear.ts";
import { decide, greatestByRange, leastByRange, provesAtMost } from "../analysis/prove.ts";
import { hasWideTerm } from "../analysis/wide.ts";
import { add, binary, boolean, constantValue, div, index, isBinary, mod, mul, sub } from "../build.ts";
import type { Binary, Expr } from "../expr.ts";
import { limits } from "../limits.ts";
import { gcd } from "../numbers.ts";
import { type Operator, type Rule, rule } from "./rule.ts";

const indexRule = (name: string, on: readonly Operator[], apply: Rule["apply"]): Rule =>
  rule(name, on, (e) => e.lanes === 1 && e.args[0].type === "index" && apply(e));

/** A rule for a quotient or remainder by a positive constant. */
const divisionRule = (
  name: string,
  apply: (e: Expr, dividend: Linear, divisor: number) => Expr | undefined | false,
): Rule =>
  indexRule(name, ["div", "mod"], (e) => {
    const divisor = Number(constantValue(e.args[1]));
    return divisor > 0 && apply(e, linearForm(e.args[0]), divisor);
  });

const mostOperands = 12;

/** The operands of a chain of `min` or of `max`, with sums and divisions around inner links moved inside. */
function operandsOf(e: Expr, op: "min" | "max", depth = 0): Expr[] {
  if (depth > 6) return [e];
  if (isBinary(e, op)) return e.args.flatMap((arg) => operandsOf(arg, op, depth + 1));
  const through = (inner: Expr, around: (operand: Expr) => Expr): Expr[] => {
    const operands = operandsOf(inner, op, depth + 1);
    return operands.length === 1 || operands.some((each) => hasWideTerm(linearForm(each))) ? [e] : operands.map(around);
  };
  if (isBinary(e, "div") && Number(constantValue(e.args[1])) > 0)
    return through(e.args[0], (each) => div(each, e.args[1]));
  const [links, rest] = partitionTerms(linearForm(e), (term, coefficient) => coefficient > 0 && isBinary(term, op));
  if (links.terms.size !== 1) return [e];
  const [[link, coefficient]] = links.terms;
  return through(link, (each) => fromLinear(addScaled(rest, linearForm(each), coefficient)));
}

export const indexRules: readonly Rule[] = [
  indexRule("sum-in-normal-form", ["add", "sub", "mul"], (e) => fromLinear(linearForm(e))),
  indexRule("quotient-and-remainder", ["add", "sub"], (e) => {
    const form = linearForm(e);
    for (const [remainder, coefficient] of form.terms) {
      if (!isBinary(remainder, "mod") || !(Number(constantValue(remainder.args[1])) > 0)) continue;
      const [dividend, divisor] = remainder.args;
      const whole = linearForm(add(mul(div(dividend, divisor), divisor), remainder));
      if ([...whole.terms].some(([term, each]) => form.terms.get(term) !== each * coefficient)) continue;
      return fromLinear(addScaled(addScaled(form, whole, -coefficient), linearForm(dividend), coefficient));
    }
    return undefined;
  }),
  divisionRule("whole-multiples", (e, dividend, divisor) => {
    const [multiples, rest] = partitionTerms(dividend, (_, coefficient) => coefficient % divisor === 0);
    const carried = Math.floor(rest.constant / divisor);
    if ((multiples.terms.size === 0 && carried === 0) || hasWideTerm(rest)) return undefined;
    const left = fromLinear({ terms: rest.terms, constant: rest.constant - carried * divisor });
    if (isBinary(e, "mod")) return mod(left, divisor);
    return add(add(fromLinear(dividedBy(multiples, divisor)), carried), div(left, divisor));
  }),
  divisionRule("within-one-period", (e, dividend, divisor) => {
    const period = Math.floor(leastByRange(dividend) / divisor);
    if (!Number.isFinite(period) || period !== Math.floor(greatestByRange(dividend) / divisor)) return undefined;
    return isBinary(e, "div") ? index(period) : sub(e.args[0], period * divisor);
  }),
  // The inner index of a split never carries into the outer: (8a + b) / 32 is a / 4 when b is in [0, 8).
  divisionRule("common-factor", (e, dividend, divisor) => {
    const factors = [...dividend.terms.values()].map((coefficient) => gcd(coefficient, divisor)).sort((a, b) => b - a);
    for (const factor of factors.filter((each) => each > 1 && each < divisor)) {
      const [outer, inner] = partitionTerms(dividend, (_, coefficient) => coefficient % factor === 0);
      const carry = Math.floor(leastByRange(inner) / factor);
      if (!Number.isFinite(carry) || carry !== Math.floor(greatestByRange(inner) / factor)) continue;
      const steps = fromLinear({ terms: dividedBy(outer, factor).terms, constant: carry });
      if (isBinary(e, "div")) return div(steps, divisor / factor);
      return sub(fromLinear(addScaled(inner, linearTerm(mod(steps, divisor / factor)), factor)), carry * factor);
    }
    return undefined;
  }),
  divisionRule("nested-division", (e, _, divisor) => {
    const [inner] = e.args;
    const first = Number(inner.kind === "binary" && constantValue(inner.args[1]));
    if (!(first > 0)) return undefined;
    if (isBinary(inner, "mod")) return isBinary(e, "mod") && first % divisor === 0 && mod(inner.args[0], divisor);
    return (
      isBinary(inner, "div") &&
      isBinary(e, "div") &&
      first * divisor <= limits.coordinate &&
      div(inner.args[0], first * divisor)
    );
  }),
  // The lanes of a butterfly stay together: (8a + 3) ^ 9 is 8(a ^ 1) + 2.
  indexRule("low-bits-apart", ["and", "or", "xor"], (e) => {
    const [{ op }, form, bits] = [e as Binary, linearForm(e.args[0]), constantValue(e.args[1])];
    const period = [...form.terms.values()].reduce(gcd, limits.coordinate);
    if (bits === undefined || form.terms.size === 0 || period < 2 || Math.abs(Number(bits)) > limits.coordinate)
      return undefined;
    const high = binary(op, fromLinear(dividedBy(form, period)), Math.floor(Number(bits) / period));
    return add(mul(high, period), binary(op, index(form.constant & (period - 1)), Number(bits) & (period - 1)));
  }),

  indexRule("drop-dominated-operands", ["min", "max"], (e) => {
    const op = (e as Binary).op as "min" | "max";
    const beats = (a: Expr, b: Expr): boolean => (op === "min" ? provesAtMost(a, b) : provesAtMost(b, a));
    const [a, b] = e.args;
    if (beats(a, b)) return a;
    if (beats(b, a)) return b;
    const [left, right] = [operandsOf(a, op), operandsOf(b, op)];
    const count = left.length + right.length;
    if (count === 2 || count > mostOperands) return undefined;
    const keptRight = right.filter((each) => !left.some((other) => beats(other, each)));
    const kept = [...left.filter((each) => !keptRight.some((other) => beats(other, each))), ...keptRight];
    return kept.length < count && kept.sort(compareTerms).reduce((chain, each) => binary(op, each, chain));
  }),
  indexRule("settled-comparison", ["lt", "le", "eq", "ne"], (e) => {
    const truth = decide(e);
    return truth !== undefined && boolean(truth);
  }),
];
