/**
 * The sums of three tokens from two 16-bit products. Two activations fit one factor, so sums A, B and C are found as
 * A + 256 B and B + 256 C. The first less 256 times the second is A modulo 2^16, and the others follow from A.
 */
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { rangeFits } from "../../ir/types.ts";
import { type Factors, productRange } from "./factors.ts";
import { chosenBy } from "./words.ts";

const wordValues = 2n ** 16n;

/** The most terms whose sum 16 bits tell from every other. */
export function longestChunk(factors: Factors): number {
  const { min, max } = productRange(factors);
  return Number((wordValues - 1n) / (max > min ? max - min : 1n));
}

/** Added to each pair of activations, where the least of them would pass 16 bits. */
export const pairBias = ({ activations: { min, max } }: Factors): number =>
  rangeFits({ min: 257n * min, max: 257n * max }, "i16") ? 0 : 128;

/** The sum of token number `member`, from the two mixed sums of `terms` terms. */
export function unmixed(factors: Factors, terms: number, [low, high]: readonly Expr[], member: Expr): Expr {
  const { min, max } = productRange(factors);
  const [least, most] = [min, max].map((each) => each * BigInt(terms));
  const middle = rangeFits({ min: least, max: most }, "i16") ? 0n : least + wordValues / 2n;
  const first = b.add(b.cast(low.type, b.cast("i16", b.sub(b.sub(low, b.shl(high, 8)), middle))), middle);
  const second = b.shr(b.sub(low, first), 8);
  return chosenBy(member, [first, second, b.shr(b.sub(high, second), 8)]);
}
