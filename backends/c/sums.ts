/**
 * Selects dot products and population counts. Without VNNI, x86 multiplies bytes into 16-bit lanes, and most machines
 * count the bits of each byte. So several terms are added in those lanes, while their ranges allow, and widened once.
 */

import type { Dot, Expr } from "../../ir/expr.ts";
import { bitsOf, integerType, isSigned, type Range, rangeFits, type Type } from "../../ir/types.ts";
import { unsigned } from "../vector/expansions/integers.ts";
import { pairRange } from "../vector/idioms/dots.ts";
import { bytesOf } from "../vector/lanes.ts";
import { resized } from "./permute.ts";
import {
  dotBySigns,
  dotBytePairs,
  dotShorts,
  dotSignedBytes,
  dotUnsignedBytes,
  finishCount,
  finishDot,
  type Primitive,
  partialCount,
  partialDot,
  popcountBytes,
} from "./primitives.ts";
import type { Selector } from "./selector.ts";
import type { Value } from "./values.ts";

/** A sum whose terms are added in narrow lanes by `step`, and widened once by `finish`, if the machine needs that. */
interface Staging {
  readonly step: Primitive;
  readonly finish?: Primitive;
  /** The type of the narrow lanes. */
  readonly narrow: Type;
}

interface StagedSum {
  readonly staging: Staging;
  /** The operands of each step. */
  readonly terms: readonly (readonly Value[])[];
  /** Of a narrow lane that holds all the terms. */
  readonly range: Range;
  /** What they are added to. */
  readonly base?: Value;
}

const stagings: readonly Staging[] = [
  { step: partialDot, finish: finishDot, narrow: "i16" },
  { step: dotBySigns, narrow: "i32" },
  { step: dotSignedBytes, narrow: "i32" },
  { step: dotUnsignedBytes, narrow: "i32" },
];

const [inWords, inLongs] = (["u32", "u64"] as const).map(
  (type): Staging => ({ step: partialCount(type), finish: finishCount(type), narrow: "u8" }),
);

const sums = new WeakMap<Value, StagedSum>();

function valueFor(s: Selector, sum: StagedSum, type: Type): Value {
  const {
    staging: { step, finish },
    terms,
    base,
  } = sum;
  const [[first]] = terms;
  const zero = s.values.repeated(
    { type: step.result, lanes: (first.lanes * bytesOf(first.type)) / bytesOf(step.result) },
    0,
  );
  const sumFrom = (start: Value): Value => terms.reduce((total, operands) => s.apply(step, ...operands, total), start);
  const value = s.values.as(type, finish ? s.apply(finish, sumFrom(zero), base ?? zero) : sumFrom(base ?? zero));
  sums.set(value, sum);
  return value;
}

/** Each two neighbouring lanes of an integer vector, added in one lane of twice the width. */
export function sumPairs(s: Selector, vector: Value): Value {
  const { values } = s;
  const [bits, bytes] = [bitsOf(vector.type), vector.lanes * bytesOf(vector.type)];
  if (vector.type === "u8") return s.apply(dotBytePairs, vector, values.repeated({ ...vector, type: "i8" }, 1));
  if (vector.type === "i8") return s.apply(dotBytePairs, values.repeated({ ...vector, type: "u8" }, 1), vector);
  if (vector.type === "i16") return s.apply(dotShorts, vector, values.repeated(vector, 1));
  const pairs = values.as(integerType(isSigned(vector.type), 2 * bits), resized(values, vector, Math.max(bytes, 16)));
  const upper = (x: Value): Value => values.op(x, `$0 >> ${bits}`, x);
  return resized(
    values,
    values.wrapping("$0 + $1", upper(values.wrapping(`$0 << ${bits}`, pairs)), upper(pairs)),
    bytes,
  );
}

export function selectDot(s: Selector, e: Dot): readonly Value[] {
  const { type } = s.values.partShape(e.type, e.lanes);
  const staging = stagings.find(({ step }) => step.name === e.instruction);
  if (staging)
    return s.zip(e.args, (x, y) => valueFor(s, { staging, terms: [[x, y]], range: pairRange(e.args) }, type));
  const primitive = [dotShorts, dotBytePairs].find(({ name }) => name === e.instruction);
  const parts = primitive
    ? s.zip(e.args, (x, y) => s.apply(primitive, x, y))
    : s.zip([e.args[0]], (x) => sumPairs(s, x));
  return parts.map((part) => s.values.as(type, part));
}

export function selectPopcount(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  const bits = bitsOf(e.type);
  if (e.lanes === 1)
    return [values.op(e, `__builtin_popcount${bits === 64 ? "ll" : ""}($0)`, s.scalar(unsigned(e.args[0])))];
  return s.zip(e.args, (part) => {
    const range = { min: 0n, max: 8n };
    if (bits >= 32) return valueFor(s, { staging: bits === 32 ? inWords : inLongs, terms: [[part]], range }, part.type);
    const counts = s.apply(popcountBytes, values.as("u8", part));
    return values.as(part.type, bits === 8 ? counts : sumPairs(s, counts));
  });
}

/** The staged sum that a value is, even when it is viewed with another sign. */
function stagedSumOf(value: Value): StagedSum | undefined {
  const [viewed] = value.args;
  return (
    sums.get(value) ??
    (value.kind === "inline" && viewed?.lanes === value.lanes && value.lanes > 1 ? sums.get(viewed) : undefined)
  );
}

/** `total` plus `addend`, if that is a staged sum which can take it in. */
export function addStaged(s: Selector, total: Value, addend: Value): Value | undefined {
  const [first, second] = [stagedSumOf(total), stagedSumOf(addend)];
  if (!second || second.base) return undefined;
  const { staging } = second;
  if (first?.staging === staging && staging.finish) {
    const range = { min: first.range.min + second.range.min, max: first.range.max + second.range.max };
    const terms = [...first.terms, ...second.terms];
    if (rangeFits(range, staging.narrow)) return valueFor(s, { ...first, terms, range }, total.type);
  }
  return valueFor(s, { ...second, base: total }, total.type);
}
