/** The refusals that the manual allows of a rewrite, given the values of its two sides. */
import type { ElementType } from "bitloom";
import { bitsOf } from "./values.ts";

export interface Values {
  /** How many values decide a side, and how many lie between its ends in even steps. */
  readonly levels: number;
  readonly span: number;
  readonly low: number;
  readonly high: number;
}

export interface Options {
  readonly group?: number;
  readonly bits?: number;
  readonly mirror?: boolean;
  readonly bytes?: boolean;
  readonly signed?: boolean;
  readonly decode?: boolean;
  readonly trios?: boolean;
  readonly depth?: number;
  readonly wide?: boolean;
}

const bitsFor = (count: number): number => Math.max(Math.ceil(Math.log2(count)), 1);
export const magnitudeOf = ({ low, high }: Values): number => Math.max(-low, high);
const riskIf = (holds: boolean, code: string): string[] => (holds ? [code] : []);

function fits(low: number, high: number, type: ElementType): boolean {
  const least = type.startsWith("i") ? -(2 ** (bitsOf(type) - 1)) : 0;
  return low >= least && high < least + 2 ** bitsOf(type);
}

function risksOfTable({ group, bits, mirror }: Options, weights: Values, activations: Values, most: number): string[] {
  const isCut = bits !== undefined && bitsFor(weights.span) > bits;
  const levels = isCut ? 2 ** bits : mirror || bits ? weights.span : weights.levels;
  const largestDigit = isCut ? levels : Math.max(weights.span, magnitudeOf(weights));
  const largestGroup = group ?? Math.max(Math.floor(9 / Math.log2(Math.max(levels, 2))), 1);
  return [
    ...riskIf(levels ** (group ?? 1) > (mirror ? 2 * most - 1 : most), "table-too-large"),
    ...riskIf(mirror === true && levels % 2 === 0, "no-mirror-image"),
    ...riskIf(2 * largestDigit * magnitudeOf(activations) * largestGroup >= 2 ** 24, "operand-too-wide"),
  ];
}

export function risksOfRewrite(method: string, options: Options, weights: Values, activations: Values): string[] {
  const { group = 1, bytes, decode, trios, depth = 2, wide } = options;
  const [weight, activation] = [weights, activations].map(({ span }) => Math.max(span - 1, 1));
  switch (method) {
    case "lookUpByRows":
      return risksOfTable(options, weights, activations, 256);
    case "lookUpByTokens":
      return risksOfTable(options, weights, activations, 4096);
    case "multiplyByRows": {
      const isHeld =
        bytes || trios ? activations.high - activations.low < 256 : fits(activations.low, activations.high, "i16");
      const span = decode ? weights.high - weights.low + 1 : weights.span;
      return [
        ...riskIf(!isHeld || bitsFor(span) > (bytes ? 8 : 16), "operand-too-wide"),
        ...riskIf(decode === true && weights.levels > 256, "table-too-large"),
        ...riskIf(trios === true && span > 16, "field-overflow"),
      ];
    }
    case "lookUpProducts":
      return [
        ...riskIf((weights.levels * activations.levels) ** group > 2 ** 16, "table-too-large"),
        ...riskIf(2 * magnitudeOf(weights) * magnitudeOf(activations) * group >= 2 ** 24, "operand-too-wide"),
      ];
    case "countBits":
      return riskIf(Math.max(weights.span, activations.span) > 256, "operand-too-wide");
    default: {
      const field = Math.floor(wide ? (16 - bitsFor(Math.max(weight, activation) + 1)) / (depth - 1) : 16 / depth);
      return riskIf(depth * weight * activation >= 2 ** field, "field-overflow");
    }
  }
}

/** For an accumulator of `type` that holds at least `terms` products, in a sum of the type `sum`. */
export function risksOfAccumulating(
  type: ElementType,
  sum: ElementType,
  terms: number,
  weights: Values,
  activations: Values,
): string[] {
  const corners = [weights.low, weights.high].flatMap((weight) => [
    weight * activations.low,
    weight * activations.high,
  ]);
  const [low, high] = [Math.min(...corners), Math.max(...corners)];
  return [
    ...riskIf(bitsOf(type) > bitsOf(sum), "bad-type"),
    ...riskIf(!fits(low, high, sum) || !fits(terms * low, terms * high, type), "accumulator-overflow"),
  ];
}
