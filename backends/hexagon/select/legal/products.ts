/** Reads multiplications as the narrow operands that HVX's multipliers take. */

import { cannotWrap, rangeOf } from "../../../../ir/analysis/range.ts";
import * as b from "../../../../ir/build.ts";
import type { Expr } from "../../../../ir/expr.ts";
import { bitsOf, type IntegerType, isInteger, rangeFits } from "../../../../ir/types.ts";

const isIntegerCast = (e: Expr): boolean =>
  (e.kind === "cast" || e.kind === "bitcast") && isInteger(e.type) && isInteger(e.args[0].type);

/** The same bits, without casts that only change the sign. */
export function bare(e: Expr): Expr {
  return isIntegerCast(e) && bitsOf(e.args[0].type) === bitsOf(e.type) ? bare(e.args[0]) : e;
}

/** The same value, without casts that keep it. */
function uncast(e: Expr): Expr {
  const keeps = isIntegerCast(e) && bitsOf(e.args[0].type) <= bitsOf(e.type) && cannotWrap(e);
  return keeps ? uncast(e.args[0]) : e;
}

/** The same value in narrower lanes, if it is there already or costs nothing to put there. */
export function narrowed(e: Expr, type: IntegerType): Expr | undefined {
  const source = uncast(bare(e));
  if (!rangeFits(rangeOf(source), type)) return undefined;
  if (source.kind === "broadcast") return b.broadcast(b.cast(type, source.args[0]), e.lanes);
  if (source.kind === "constants") return b.constants(type, source.values);
  return bitsOf(source.type) <= bitsOf(type) ? b.cast(type, source) : undefined;
}

/** Two factors whose product is `e`. A constant or a scalar comes second. */
export function factorsOf(given: Expr): readonly [Expr, Expr] {
  const e = bare(given);
  const [x, y] = e.args;
  if (b.isBinary(e, "mul")) return x.kind === "broadcast" ? [y, x] : [x, y];
  const count = b.isBinary(e, "shl") ? b.constantValue(y) : undefined;
  if (count !== undefined) return [x, b.constantLike(x, 2 ** (Number(count) & (bitsOf(e.type) - 1)))];
  return [e, b.constantLike(e, 1)];
}

export type Signature = readonly [IntegerType, IntegerType];

/** The factors in the types of a signature, in either order. */
export function matching(factors: readonly Expr[], [first, second]: Signature): readonly [Expr, Expr] | undefined {
  for (const [x, y] of [factors, factors.toReversed()]) {
    const [u, v] = [narrowed(x, first), narrowed(y, second)];
    if (u && v) return [u, v];
  }
  return undefined;
}

/** An instruction that multiplies narrow lanes and sums each run of neighbours into one lane. */
export interface DotForm {
  readonly name: "vrmpy" | "vdmpy";
  readonly bits: number;
  readonly run: number;
  readonly types: Signature;
  /** Its second operand can only be a scalar register. */
  readonly scalarOnly?: true;
  readonly saturates?: true;
}

const dotForms: readonly DotForm[] = [
  { name: "vrmpy", bits: 32, run: 4, types: ["u8", "i8"] },
  { name: "vrmpy", bits: 32, run: 4, types: ["u8", "u8"] },
  { name: "vrmpy", bits: 32, run: 4, types: ["i8", "i8"] },
  { name: "vdmpy", bits: 16, run: 2, types: ["u8", "i8"], scalarOnly: true },
  { name: "vdmpy", bits: 32, run: 2, types: ["i16", "i8"], scalarOnly: true },
  { name: "vdmpy", bits: 32, run: 2, types: ["i16", "i16"], saturates: true },
];

export interface Dot {
  readonly form: DotForm;
  readonly operands: readonly [Expr, Expr];
}

/** How to sum the first neighbours of runs of `run` lanes of `term`, if an instruction does. */
export function dotOf(term: Expr, run: number): Dot | undefined {
  const inner = uncast(bare(term));
  const factors = factorsOf(b.isBinary(inner, "mul") && cannotWrap(inner) ? inner : term);
  for (const form of dotForms) {
    if (form.bits !== bitsOf(term.type) || run % form.run !== 0) continue;
    const operands = matching(factors, form.types);
    if (!operands || (form.scalarOnly && operands[1].kind !== "broadcast")) continue;
    // Only two products of the least values can saturate.
    if (!form.saturates || operands.some((each) => rangeOf(each).min > -32768n)) return { form, operands };
  }
  return undefined;
}

/** Whether widening made `e`, so that its even lanes lie in other registers than its odd ones. */
export function isWidened(e: Expr, depth = 3): boolean {
  if (isIntegerCast(e) && bitsOf(e.args[0].type) < bitsOf(e.type)) return true;
  const passesOrderOn = e.kind === "binary" || e.kind === "unary" || e.kind === "select" || bare(e) !== e;
  return depth > 0 && passesOrderOn && e.args.some((arg) => isWidened(arg, depth - 1));
}
