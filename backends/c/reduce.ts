/** Selects reductions across lanes: dot products where the terms allow, and else by halving. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr, ReduceLanes } from "../../ir/expr.ts";
import { sequence } from "../../ir/lists.ts";
import { bitsOf, integerType, isInteger, isSigned, rangeFits } from "../../ir/types.ts";
import { beforeWidening, factorsOf, narrowed } from "../vector/idioms/operands.ts";
import { pairRange, selectByteDot } from "./byte-dots.ts";
import { resized } from "./permute.ts";
import { dotBytePairs, dotShorts, dotSignedBytes, dotUnsignedBytes, type Primitive, partialDot } from "./primitives.ts";
import type { Selector } from "./selector.ts";
import { bytesOf, type Value } from "./values.ts";

/** Each two neighbouring lanes of an integer vector, added in one lane of twice the width. */
export function sumPairs(s: Selector, vector: Value): Value {
  const { values, prelude } = s;
  const [bits, bytes] = [bitsOf(vector.type), vector.lanes * bytesOf(vector.type)];
  if (vector.type === "u8") return prelude.apply(dotBytePairs, vector, values.repeated({ ...vector, type: "i8" }, 1));
  if (vector.type === "i8") return prelude.apply(dotBytePairs, values.repeated({ ...vector, type: "u8" }, 1), vector);
  if (vector.type === "i16") return prelude.apply(dotShorts, vector, values.repeated(vector, 1));
  const pairs = values.as(integerType(isSigned(vector.type), 2 * bits), resized(values, vector, Math.max(bytes, 16)));
  const upper = (x: Value): Value => values.op(x, `$0 >> ${bits}`, x);
  return resized(
    values,
    values.wrapping("$0 + $1", upper(values.wrapping(`$0 << ${bits}`, pairs)), upper(pairs)),
    bytes,
  );
}

/** The factors in the operand types of a primitive, in whichever order fits. */
function operandsFor({ operands }: Primitive, factors: readonly Expr[]): Expr[] | undefined {
  return [factors, factors.toReversed()]
    .map((ordered) => ordered.flatMap((factor, i) => narrowed(factor, operands[i]) ?? []))
    .find((fitting) => fitting.length === 2);
}

/** A way to sum each `run` neighbouring lanes of a term at once. */
interface Step {
  readonly run: number;
  readonly parts: (s: Selector) => Value[];
}

function quadruples(factors: readonly Expr[]): Step | undefined {
  const step = (primitive: Primitive, operands: readonly Expr[]): Step => ({
    run: 4,
    parts: (s) => selectByteDot(s, primitive, operands),
  });
  const mixed = operandsFor(dotUnsignedBytes, factors);
  if (mixed && rangeOf(mixed[0]).max < 128n) return step(partialDot, mixed);
  const signed = operandsFor(dotSignedBytes, factors);
  return signed ? step(dotSignedBytes, signed) : mixed && step(dotUnsignedBytes, mixed);
}

function stepFor(term: Expr, run: number): Step | undefined {
  const bits = bitsOf(term.type);
  const factors = factorsOf(term);
  const pairs = (primitive: Primitive, operands: readonly Expr[]): Step => ({
    run: 2,
    parts: (s) => s.zip(operands, (x, y) => s.prelude.apply(primitive, x, y)),
  });
  if (factors && bits === 32) {
    const ofBytes = run % 4 === 0 ? quadruples(factors) : undefined;
    if (ofBytes) return ofBytes;
    if (factors.every((factor) => rangeFits(rangeOf(factor), "i16"))) {
      return pairs(
        dotShorts,
        factors.map((factor) => narrowed(factor, "i16") ?? b.cast("i16", factor)),
      );
    }
  }
  const bytes = factors && bits === 16 ? operandsFor(dotBytePairs, factors) : undefined;
  if (bytes && rangeFits(pairRange(bytes), "i16")) return pairs(dotBytePairs, bytes);
  const half =
    bits > 8
      ? (narrowed(term, integerType(true, bits / 2)) ?? narrowed(term, integerType(false, bits / 2)))
      : undefined;
  return half && { run: 2, parts: (s) => s.zip([half], (part) => sumPairs(s, part)) };
}

function takesSteps(term: Expr, run: number, budget = 8): boolean {
  if (stepFor(term, run)) return true;
  const splits = budget > 0 && (b.isBinary(term, "add") || b.isBinary(term, "sub"));
  return splits && term.args.some((arg) => takesSteps(arg, run, budget - 1));
}

function integerSum(s: Selector, e: ReduceLanes, run: number): readonly Value[] | undefined {
  const [term] = e.args;
  const sum = (terms: Expr, lanes = e.lanes): Expr => b.reduceLanes("add", terms, lanes);
  const inner = beforeWidening(term);
  if (bitsOf(inner.type) === 8 && bitsOf(e.type) >= 32 && run % 4 === 0 && !factorsOf(term)) {
    return s.parts(sum(b.cast(e.type, sum(b.cast("i16", inner), term.lanes / 2))));
  }
  const step = stepFor(term, run);
  if (!step)
    return takesSteps(term, run)
      ? s.parts(
          b.withArgs(
            term,
            term.args.map((arg) => sum(arg)),
          ),
        )
      : undefined;
  if (step.run < run) return s.parts(sum(sum(term, term.lanes / step.run)));
  return step.parts(s).map((part) => s.values.as(e.type === "index" && e.lanes > 1 ? "i32" : e.type, part));
}

/** Combines the first half of each run with the second, and an odd lane at the end with the result. */
function halved(e: ReduceLanes, run: number): Expr {
  const stretch = (first: number, length: number): Expr =>
    b.shuffle(
      e.args,
      sequence(e.lanes * length, (i) => Math.floor(i / length) * run + first + (i % length)),
    );
  const half = run >> 1;
  const rest = b.reduceLanes(e.op, b.binary(e.op, stretch(0, half), stretch(half, half)), e.lanes);
  return run % 2 === 0 ? rest : b.binary(e.op, rest, stretch(run - 1, 1));
}

export function selectReduction(s: Selector, e: ReduceLanes): readonly Value[] {
  const run = e.args[0].lanes / e.lanes;
  const sum = e.op === "add" && isInteger(e.type) && run % 2 === 0 ? integerSum(s, e, run) : undefined;
  return sum ?? s.parts(halved(e, run));
}
