/** Rules for every type. They hold under wrapping, and for floats they keep NaN, infinities and the sign of zero. */

import { applyOperator } from "../analysis/evaluate.ts";
import { rangeOf } from "../analysis/range.ts";
import { binary, bitcast, cast, constantLike, constantValue, isBinary, le, lt, select, shr } from "../build.ts";
import type { Binary, Expr } from "../expr.ts";
import { bitsOf, isFloat, isInteger, rangeFits, type Scalar, wrap } from "../types.ts";
import { type Rule, rule } from "./rule.ts";

const exact = (e: Expr): boolean => !isFloat(e.type);
const is = (e: Expr, value: number): boolean => constantValue(e) === wrap(e.type, BigInt(value));
const isLowMask = (value: bigint): boolean => value >= 0n && (value & (value + 1n)) === 0n;

function shiftCount(e: Expr): number | undefined {
  const count = constantValue(e.args[1]);
  return count === undefined ? undefined : Number(BigInt(count) & BigInt(bitsOf(e.type) - 1));
}

export const valueRules: readonly Rule[] = [
  rule("fold-constants", undefined, (e) => {
    if (e.args.length === 0 || e.args.some((arg) => constantValue(arg) === undefined)) return undefined;
    const value = applyOperator(e, e.args.map(constantValue) as Scalar[]);
    // A JavaScript number does not keep the bits of a NaN.
    return value !== undefined && !(e.kind === "bitcast" && Number.isNaN(value)) && constantLike(e, value);
  }),
  rule("one-possible-value", undefined, (e) => {
    if (!exact(e) || constantValue(e) !== undefined) return undefined;
    const { min, max } = rangeOf(e);
    return min === max && constantLike(e, min);
  }),
  rule("constant-on-the-right", ["add", "mul", "min", "max", "and", "or", "xor", "eq", "ne"], (e) => {
    const [a, b] = e.args;
    return constantValue(a) !== undefined && constantValue(b) === undefined && binary((e as Binary).op, b, a);
  }),
  rule(
    "zero-does-nothing",
    ["add", "sub", "or", "xor", "shl", "shr"],
    (e) => exact(e) && is(e.args[1], 0) && e.args[0],
  ),
  rule("one-does-nothing", ["mul", "div"], (e) => Number(constantValue(e.args[1])) === 1 && e.args[0]),
  rule("with-itself", ["min", "max", "and", "or"], (e) => e.args[0] === e.args[1] && e.args[0]),
  rule(
    "cancels-itself",
    ["sub", "xor", "lt", "ne"],
    (e) => exact(e.args[0]) && e.args[0] === e.args[1] && constantLike(e, 0),
  ),
  rule("equals-itself", ["le", "eq"], (e) => exact(e.args[0]) && e.args[0] === e.args[1] && constantLike(e, 1)),
  rule("mask-keeps-all", ["and"], (e) => {
    const [mask, range] = [constantValue(e.args[1]), rangeOf(e.args[0])];
    if (mask === undefined) return undefined;
    return (is(e.args[1], -1) || (isLowMask(BigInt(mask)) && range.min >= 0n && range.max <= mask)) && e.args[0];
  }),
  rule("extreme-by-range", ["min", "max"], (e) => {
    if (!exact(e)) return undefined;
    const [a, b] = e.args;
    const ordered = rangeOf(a).max <= rangeOf(b).min ? [a, b] : rangeOf(b).max <= rangeOf(a).min ? [b, a] : undefined;
    return ordered?.[isBinary(e, "min") ? 0 : 1];
  }),
  rule("shift-of-shift", ["shr"], (e) => {
    const [inner] = e.args;
    const total = isBinary(inner, "shr") ? Number(shiftCount(e)) + Number(shiftCount(inner)) : Number.NaN;
    return total < bitsOf(e.type) && shr(inner.args[0], total);
  }),
  rule("cast-of-cast", ["cast"], (e) => {
    const [middle] = e.args;
    if (middle.kind !== "cast" || !isInteger(middle.type) || !exact(middle.args[0])) return undefined;
    const [source] = middle.args;
    const truncates = isInteger(e.type) && e.type !== "index" && bitsOf(e.type) <= bitsOf(middle.type);
    return (truncates || rangeFits(rangeOf(source), middle.type)) && cast(e.type, source);
  }),
  rule("bitcast-of-bitcast", ["bitcast"], (e) => e.args[0].kind === "bitcast" && bitcast(e.type, e.args[0].args[0])),
  rule("bitcast-of-integer", ["bitcast"], (e) => exact(e) && exact(e.args[0]) && cast(e.type, e.args[0])),
  rule("bool-through-integer", ["ne"], (e) => {
    const [number, zero] = e.args;
    return number.kind === "cast" && number.args[0].type === "bool" && exact(zero) && is(zero, 0) && number.args[0];
  }),
  rule("not-of-not", ["not"], ({ args: [inner] }) => inner.kind === "unary" && inner.op === "not" && inner.args[0]),
  rule("not-of-comparison", ["not"], ({ args: [inner] }) => {
    const [a, b] = inner.args;
    return isBinary(inner, "lt") ? exact(a) && le(b, a) : isBinary(inner, "le") && exact(a) && lt(b, a);
  }),
  rule("select-by-constant", ["select"], ({ args: [condition, whenTrue, whenFalse] }) => {
    const value = constantValue(condition);
    return value !== undefined && (value ? whenTrue : whenFalse);
  }),
  rule("select-of-equals", ["select"], (e) => e.args[1] === e.args[2] && e.args[1]),
  rule("select-by-not", ["select"], ({ args: [condition, whenTrue, whenFalse] }) => {
    return condition.kind === "unary" && condition.op === "not" && select(condition.args[0], whenFalse, whenTrue);
  }),
];
