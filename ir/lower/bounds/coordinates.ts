/**
 * Turns the `i32` expressions that stand as indices into `index` expressions that can be bounded. Arithmetic that is
 * not known to be safe is taken as exact, and leaves an obligation: a value that must be checked before a run.
 */

import { isFixed, linearForm } from "../../analysis/linear.ts";
import { provesAtMost } from "../../analysis/prove.ts";
import { rangeOf } from "../../analysis/range.ts";
import { add, binary, cast, constant, constantValue, index, max, mul, select, sub, within } from "../../build.ts";
import { AlgorithmError, quoted } from "../../errors.ts";
import type { Binary, Call, Domain, Expr, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { printExpr } from "../../print.ts";
import { canonical } from "../../simplify/canonical.ts";
import { simplify } from "../../simplify/simplify.ts";
import { withRemainder } from "../../simplify/spellings/remainders.ts";
import { memoised } from "../../traverse.ts";
import { asArithmetic, isOnlyNearlyBounded, isPowerOfTwo, sidesWhenChosen, usesParam } from "./arithmetic.ts";
import { type Coordinate, choice, constantEnds, endsOf, isBounded, leaf, ordinarySize, sumOf } from "./coordinate.ts";
import { ordinaryParam, paramsAreOrdinary } from "./ordinary-params.ts";

export interface LiftedValues {
  value(e: Expr): Expr;
  /** The `index` that an `i32` equals, if that needs no check. */
  exact(e: Expr): Expr | undefined;
  domainOf(variable: Variable): Domain | undefined;
  counterOf(variable: Variable): { readonly counter: Variable; readonly bounded: boolean };
  definitionOf(site: Call): Expr | undefined;
}

export interface Obligation {
  readonly value: Expr;
  readonly least: number;
  readonly greatest: number;
}

/** Leaves room under 2^31 for what lowering adds to an index, such as the lanes past the end of a row. */
const operandLimit = 1.5 * limits.coordinate;
const definitionsFollowed = 200;

/** For bitwise operators, a constant range is at least as tight as a symbolic one. */
const hasNarrowRange = (e: Expr): boolean => rangeOf(e).min >= -ordinarySize * 64 && rangeOf(e).max < ordinarySize * 64;

export class Coordinates {
  readonly obligations: Obligation[] = [];
  private readonly obliged = new Set<Coordinate>();
  private followed = 0;
  private readonly func: string;
  private readonly lifted: LiftedValues;

  constructor(func: string, lifted: LiftedValues) {
    this.func = func;
    this.lifted = lifted;
  }

  /** The indices of a read of `callee`. */
  indices(callee: string, args: readonly Expr[]): Expr[] {
    return args.map((arg, dimension) => this.use(this.bounded(callee, arg, dimension)));
  }

  /** Refuses a read that cannot be bounded, for a Func that is inlined and so needs no bounds. */
  requireBounded({ callee, args }: Call): void {
    for (const [dimension, arg] of args.entries()) if (arg.readsData) this.bounded(callee.name, arg, dimension);
  }

  /** A reduction's extent, which may be unbounded, or a size. */
  extent(e: Expr): { expr: Expr; bounded: boolean } {
    const cautious = this.cautious(e);
    const chosen = cautious.above && cautious.size <= limits.coordinate ? cautious : this.eager(e);
    if (chosen.above) this.obligations.push({ value: chosen.expr, least: -(2 ** 31), greatest: limits.coordinate });
    return { expr: this.use(chosen), bounded: chosen.above };
  }

  private bounded(callee: string, arg: Expr, dimension: number): Coordinate {
    // Under a clamp, an index that may well wrap has a right answer, so it is better left as an i32 than checked.
    const cautious = this.cautious(arg);
    const chosen = isBounded(cautious) ? cautious : this.eager(arg);
    if (isBounded(chosen)) return chosen;
    const text = printExpr(arg);
    throw new AlgorithmError(
      "unbounded-index",
      `${quoted(this.func)} reads ${quoted(callee)} at ${text.length > 200 ? `${text.slice(0, 200)}...` : text} in dimension ` +
        `${dimension}, and no range for that index follows from types and constants. ` +
        "Wrap it in clamp(index, low, high), or mask it.",
    );
  }

  private use(coordinate: Coordinate): Expr {
    const pending = [coordinate];
    for (let next = pending.pop(); next; next = pending.pop()) {
      if (this.obliged.has(next)) continue;
      this.obliged.add(next);
      pending.push(...next.parts);
      for (const { expr, unchecked } of next.checksParts ? next.parts : []) {
        if (expr.kind === "binary" && !unchecked)
          this.obligations.push({ value: expr, least: -operandLimit, greatest: operandLimit });
      }
    }
    return simplify(coordinate.expr);
  }

  private readonly cautious = this.converter(limits.coordinate);
  /** As `cautious`, for runs in which Params are small. */
  private readonly hopeful = this.converter(limits.coordinate);
  private readonly eager = this.converter(2 ** 80);

  private converter(largest: number): (e: Expr) => Coordinate {
    const convert: (e: Expr) => Coordinate = memoised((e) => {
      if (e.type !== "i32") return { expr: e, below: false, above: false, size: Infinity, parts: [] };
      // Whatever has bounds without a check keeps them, so that only the rest is taken as exact.
      const safe = convert === this.eager && e.kind === "binary" ? this.cautious(e) : undefined;
      if (safe && isBounded(safe) && (isFixed(safe.expr) ? hasNarrowRange(e) : safe.size <= limits.coordinate))
        return safe;
      const made = this.structured(asArithmetic(e), convert);
      if (made && (made.size <= largest || made.parts.length === 0 || made.unchecked)) return made;
      const opaque = this.opaque(e);
      const vague =
        convert !== this.eager && !isFixed(opaque.expr) && isOnlyNearlyBounded(e, (each) => this.lifted.domainOf(each));
      return vague ? { ...opaque, below: false, above: false } : opaque;
    });
    return convert;
  }

  /** Under a clamp, `x + offset` must wrap if it overflows. With an ordinary offset it does not, and is exact. */
  private clamped(e: Expr, general: Coordinate): Coordinate {
    if (isBounded(general) || general.parts.length > 0 || e.readsData) return general;
    const exact = this.hopeful(e);
    if (!isBounded(exact) || exact.parts.length === 0) return general;
    return choice([exact, general], (a, b) => select(paramsAreOrdinary(a), a, b));
  }

  /** An `i32` taken as it comes, with the bounds of its range. */
  private opaque(e: Expr): Coordinate {
    const written = simplify(this.lifted.value(e));
    const value = isFixed(written) ? written : canonical(written);
    const ranges = [e, written, value].map(rangeOf);
    const least = Math.max(...ranges.map((range) => Number(range.min)));
    const greatest = Math.min(...ranges.map((range) => Number(range.max)));
    const [size, expr] = [Math.max(-least, greatest), cast("index", value)];
    if (isFixed(value)) return { expr, below: true, above: true, size, parts: [] };
    const [below, above] = [least >= -limits.coordinate, greatest < limits.coordinate];
    return { expr: within(expr, index(least), index(greatest)), below, above, size, parts: [] };
  }

  private structured(e: Expr, convert: (e: Expr) => Coordinate): Coordinate | undefined {
    switch (e.kind) {
      case "variable": {
        const domain = this.lifted.domainOf(e);
        if (!domain) return leaf(this.lifted.exact(e) as Expr);
        const { counter, bounded } = this.lifted.counterOf(e);
        const steps = leaf(counter, bounded);
        return constantValue(domain.min) === 0
          ? steps
          : sumOf(
              [
                [convert(domain.min), 1],
                [steps, 1],
              ],
              0,
            );
      }
      case "param":
        return convert === this.hopeful ? leaf(ordinaryParam(this.lifted.value(e))) : undefined;
      case "constant":
      case "extent":
        return leaf(this.lifted.exact(e) as Expr);
      case "select":
        return this.chosen(e, convert);
      case "unary": {
        const operand = convert(e.args[0]);
        if (e.op !== "abs" || !isBounded(operand)) return undefined;
        return {
          ...operand,
          expr: max(max(operand.expr, sub(index(0), operand.expr)), 0),
          parts: [operand],
          checksParts: true,
        };
      }
      case "call":
        return this.storedIndex(e, convert);
      case "binary":
        return this.operator(e, convert);
      default:
        return undefined;
    }
  }

  /** A select by data is bounded by what its condition leaves of each side, where that is no looser. */
  private chosen(e: Expr, convert: (e: Expr) => Coordinate): Coordinate {
    const between = (sides: readonly Expr[]): Coordinate =>
      choice(sides.map(convert), (a, b) => select(this.lifted.value(e.args[0]), a, b));
    const either = between(e.args.slice(1));
    if (!e.args[0].readsData) return either;
    if (isBounded(either)) {
      const [ends, { min, max }] = [constantEnds(either), rangeOf(e)];
      const whole = ends && min >= ends.min && max <= ends.max ? this.opaque(e) : either;
      return isBounded(whole) ? whole : either;
    }
    if (convert !== this.eager) return either;
    const [held, whole] = [between(sidesWhenChosen(e)), this.opaque(e)];
    const followsSizes = isBounded(held) && !constantEnds(held);
    return [...(followsSizes ? [] : [whole]), held].find(isBounded) ?? either;
  }

  /** Whether a remainder is bounded at least as tightly as `x - x / d * d`, which is exact within one period. */
  private losesNothing({ args: [dividend, divisor] }: Expr): boolean {
    if (dividend.type !== "i32") return !usesParam(dividend);
    const operand = this.eager(dividend);
    if (this.lifted.exact(dividend) || !isBounded(operand)) return true;
    const { low, high } = endsOf(operand);
    return (
      constantEnds(operand) !== undefined || provesAtMost(index(Number(rangeOf(divisor).max)), simplify(sub(high, low)))
    );
  }

  /** A Func that holds indices bounds them just as it would if it were inlined. */
  private storedIndex(e: Call, convert: (e: Expr) => Coordinate): Coordinate | undefined {
    const definition = this.followed++ < definitionsFollowed ? this.lifted.definitionOf(e) : undefined;
    const inner = definition && convert(definition);
    if (!inner || !(inner.below || inner.above)) return undefined;
    const { low, high } = endsOf(inner);
    return {
      ...inner,
      expr: within(cast("index", this.lifted.value(e)), low, high),
      parts: [inner],
      checksParts: true,
    };
  }

  private operator(e: Binary, convert: (e: Expr) => Coordinate): Coordinate | undefined {
    const respelled = e.op === "add" || e.op === "sub" ? withRemainder(e) : undefined;
    if (respelled && this.losesNothing(respelled.remainder)) return convert(respelled.whole);
    if (e.op === "add" || e.op === "sub" || e.op === "mul") {
      const { terms, constant: offset } = linearForm(e);
      if (!terms.has(e))
        return sumOf(
          [...terms].map(([term, coefficient]) => [convert(term), coefficient]),
          offset,
        );
    }
    if (e.op === "shl")
      return e.args[0].kind === "constant"
        ? undefined
        : convert(mul(e.args[0], binary("shl", constant("i32", 1), e.args[1])));
    // What a remainder or a mask discards may wrap freely, so there we prefer no check. A negative mask keeps it.
    const discards = e.op === "mod" || (e.op === "and" && rangeOf(e.args[1]).max >= 0n);
    const clamps = convert === this.cautious && (e.op === "min" || e.op === "max");
    const operand = (arg: Expr): Coordinate => (clamps ? this.clamped(arg, convert(arg)) : convert(arg));
    const [a, b] = [discards ? this.discarded(e) : operand(e.args[0]), operand(e.args[1])];
    const made = (size: number): Coordinate => ({
      expr: binary(e.op, a.expr, b.expr),
      below: true,
      above: true,
      size,
      parts: [a, b],
      checksParts: true,
    });
    const larger = Math.max(a.size, b.size);
    // A clamp cannot overflow, so it is never too large to keep.
    const extreme = (bothBounded: boolean): Coordinate => ({
      ...made(Math.max(bothBounded ? larger : Math.min(a.size, b.size), leaf(binary(e.op, a.expr, b.expr)).size)),
      unchecked: true,
    });
    switch (e.op) {
      case "min":
        return { ...extreme(isBounded(a) && isBounded(b)), below: a.below && b.below, above: a.above || b.above };
      case "max":
        return { ...extreme(isBounded(a) && isBounded(b)), below: a.below || b.below, above: a.above && b.above };
      case "mul":
        return isBounded(a) && isBounded(b) ? made(a.size * b.size) : undefined;
      case "div":
        return isBounded(a) ? made(a.size / Math.max(Math.abs(Number(constantValue(b.expr) ?? 1)), 1)) : undefined;
      case "shr":
        return isBounded(a) ? made(a.size) : undefined;
      case "mod":
        return isBounded(b) ? { ...made(Math.min(b.size, Number(rangeOf(e).max))), unchecked: true } : undefined;
      case "and": {
        if (!isBounded(b) || !(discards || isBounded(a)) || hasNarrowRange(e)) return undefined;
        const maskSize = b.expr.kind === "constant" ? b.size : Math.min(b.size, limits.coordinate);
        return made(rangeOf(e.args[1]).min >= 0n ? maskSize : Math.max(a.size, maskSize));
      }
      case "or":
      case "xor":
        return isBounded(a) && isBounded(b) && !hasNarrowRange(e) ? made(a.size + b.size) : undefined;
      default:
        return undefined;
    }
  }

  /** The left operand of a remainder or a mask. */
  private discarded(e: Binary): Coordinate {
    const [operand, divisor] = e.args;
    const exact = this.lifted.exact(operand);
    if (exact) return { expr: exact, below: true, above: true, size: ordinarySize, parts: [], unchecked: true };
    if (e.op !== "mod" || !isPowerOfTwo(divisor)) return this.opaque(operand);
    const { terms, constant: offset } = linearForm(operand);
    const parts = [...terms.keys()].map(this.cautious);
    const expr = [...terms.values()].reduce(
      (sum, coefficient, i) => add(sum, mul(parts[i].expr, coefficient)),
      index(offset),
    );
    return { expr, below: true, above: true, size: ordinarySize, parts, unchecked: true };
  }
}
