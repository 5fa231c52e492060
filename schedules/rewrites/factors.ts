import type { Expr } from "../../ir/expr.ts";
import type { DirectiveArguments } from "../../ir/schedule.ts";
import { type Range, rangeFits } from "../../ir/types.ts";
import { removal } from "../refusal.ts";
import { bitsFor, rangeText } from "./arithmetic.ts";
import type { Contraction, Obstacle } from "./contraction.ts";

export type Multiplying = Omit<DirectiveArguments["multiplyByRows"], "loop" | "weights">;

export interface Factors {
  /** What is stored of a weight. */
  readonly code: Expr;
  readonly bits: number;
  /** The factor that a code stands for is the code, or its entry in a codebook, less `centre`. */
  readonly centre: bigint;
  readonly range: Range;
  readonly type: "u8" | "i8" | "i16";
  /** A weight is `step` times its factor, plus `offset`. */
  readonly step: bigint;
  readonly offset: bigint;
  /** Taken from each activation, to make it a signed byte. */
  readonly lowered: bigint;
  readonly activations: Range;
  /** Whether a weight is multiplied as its word shifted down, with no mask. */
  readonly isShifted: boolean;
}

const mostEntries = 256;

const less = ({ min, max }: Range, amount: bigint): Range => ({ min: min - amount, max: max - amount });

function weightFactor(
  { weights }: Contraction,
  { bytes, signed, decode, unpack, trios }: Multiplying,
): Omit<Factors, "lowered" | "activations"> {
  const { line, coding } = weights;
  const { code, levels } = decode ? coding : line;
  const [whole, step, offset] = decode
    ? [weights.range, 1n, 0n]
    : [{ min: 0n, max: BigInt(levels - 1) }, line.step, line.offset];
  const isShifted = !bytes && !decode && !unpack && !trios;
  // Factors that are the weights themselves need no total of the activations.
  const natural = step !== 0n && offset % step === 0n ? -offset / step : 0n;
  const middle = (whole.min + whole.max + 1n) / 2n;
  const type = !bytes ? "i16" : signed ? "i8" : "u8";
  const isNatural = !trios && rangeFits(less(whole, natural), type);
  const centre = isShifted ? 0n : type === "u8" ? whole.min : isNatural ? natural : middle;
  return {
    code,
    bits: bitsFor(levels - 1),
    centre,
    type,
    range: less(whole, centre),
    step,
    offset: offset + step * centre,
    isShifted,
  };
}

export function factorsFor(sum: Contraction, options: Multiplying): Factors | Obstacle {
  const { bytes, decode, trios, tokens = 3 } = options;
  if (trios && (bytes || tokens !== 3)) {
    const why = "Trios are three tokens in 16-bit words.";
    return { code: "bad-option", why, repair: `drop ${bytes ? "{ bytes: true }" : '"tokens"'} or { trios: true }.` };
  }
  if (options.signed && !bytes)
    return {
      code: "bad-option",
      why: "Words are always signed.",
      repair: "add { bytes: true }, or drop { signed: true }.",
    };
  const { levels } = sum.weights.coding;
  if (decode && levels > mostEntries) {
    const why = `The weights have ${levels} levels. A codebook may have ${mostEntries}.`;
    return { code: "table-too-large", why, repair: "drop { decode: true }." };
  }
  const { range } = sum.activations;
  const inBytes = bytes || trios;
  const lowered = inBytes && !rangeFits(range, "i8") ? range.min + 128n : 0n;
  const [weight, activations] = [weightFactor(sum, options), less(range, lowered)];
  const weightFits = weight.isShifted ? weight.bits <= 16 : rangeFits(weight.range, weight.type);
  if (weightFits && rangeFits(activations, inBytes ? "i8" : "i16")) return { ...weight, lowered, activations };
  const why = `The weights lie in ${rangeText(sum.weights.range)} and the activations in ${rangeText(range)}. Each must fit ${inBytes ? 8 : 16} bits.`;
  const fitsWords = inBytes && !("why" in factorsFor(sum, {}));
  return {
    code: "operand-too-wide",
    why,
    repair: fitsWords ? `drop { ${bytes ? "bytes" : "trios"}: true }.` : removal,
  };
}

/** The least and greatest product of a weight's factor and an activation's, or the 0 that pads those. */
export function productRange({ range, activations }: Factors): Range {
  const corners = [range.min, range.max].flatMap((weight) => [weight * activations.min, weight * activations.max]);
  return { min: corners.reduce((x, y) => (y < x ? y : x), 0n), max: corners.reduce((x, y) => (y > x ? y : x), 0n) };
}
