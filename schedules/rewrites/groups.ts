/** What both forms of table share: groups of weights become indices, and sums of activations become entries. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { consecutive } from "../../ir/lists.ts";
import type { Range } from "../../ir/types.ts";
import { removal } from "../refusal.ts";
import { bitsFor, largestGroup, mostEntryBits, rangeText, sumOf } from "./arithmetic.ts";
import { isUniform } from "./operand.ts";
import type { Digit, Rewriting } from "./rewriting.ts";

const mostInGroup = 16;
const mostPlanes = 16;

/** The weights, or each of their planes, as digits of an index. */
interface Digits {
  readonly levels: number;
  readonly at: (k: Expr) => Expr;
  /** What a table takes a digit to mean. A weight is `scale` times its planes' meanings, plus `offset`. */
  readonly meaning: (digit: Expr) => Expr;
  readonly planes: readonly Digit[];
  readonly scale: bigint;
  readonly offset: bigint;
}

export interface Groups extends Digits {
  readonly size: number;
  readonly entries: number;
  /** The index that group number `group` of the weights makes. Its first weight is the lowest digit. */
  readonly indexOf: (group: Expr) => Expr;
  /** Bounds on a digit's meaning times an activation, or times the 0 that pads them. */
  readonly product: Range;
}

export interface GroupOptions {
  readonly group?: number;
  readonly bits?: number;
  readonly mirror?: boolean;
}

/** How many times the planes count together. */
const weightOf = (planes: readonly Digit[]): bigint =>
  planes.reduce((all, { count, radix }) => all * ((BigInt(radix) ** BigInt(count) - 1n) / BigInt(radix - 1)), 1n);

type Line = Rewriting["sum"]["weights"]["line"];

/** Levels such as -1 and 1 have a middle one once the unused levels halfway between them are counted. */
function withMiddle(line: Line): Line {
  const { code, levels, step } = line;
  if (levels % 2 === 1 || step % 2n !== 0n) return line;
  return { ...line, code: b.mul(b.cast("i32", code), 2), levels: 2 * levels - 1, step: step / 2n };
}

function evenDigits(r: Rewriting, { bits, mirror }: GroupOptions): Digits {
  const { weights, activations } = r.sum;
  const line = mirror ? withMiddle(weights.line) : weights.line;
  const { code, offset, step } = line;
  const count = bits === undefined ? 1 : Math.ceil(bitsFor(line.levels - 1) / bits);
  if (count > mostPlanes) {
    const why = `The weights lie in ${rangeText(weights.range)}, which makes ${count} planes. The limit is ${mostPlanes}.`;
    throw r.refusal("operand-too-wide", why, removal);
  }
  const levels = count > 1 ? 2 ** Number(bits) : line.levels;
  const planes = count > 1 ? [r.digit("plane", count, levels)] : [];
  const read = r.reader("weights", code);
  // Against signed activations, digits around zero give entries the least span.
  const middle = mirror || activations.range.min < 0n ? Math.floor(levels / 2) : 0;
  return {
    levels,
    at: (k) => (count > 1 ? b.and(b.shr(read(k), b.mul(planes[0].variable, Number(bits))), levels - 1) : read(k)),
    meaning: (digit) => b.sub(digit, middle),
    planes,
    scale: step,
    offset: offset + step * BigInt(middle) * weightOf(planes),
  };
}

function codedDigits(r: Rewriting): Digits {
  const { code, levels, decode } = r.sum.weights.coding;
  const meaning = (digit: Expr): Expr => b.cast("i32", decode(digit));
  return { levels, at: r.reader("weights", code), meaning, planes: [], scale: 1n, offset: 0n };
}

const entriesFor = (levels: number, size: number, mirror?: boolean): number =>
  mirror ? (levels ** size + 1) / 2 : levels ** size;

const largestSize = (levels: number, entries: number, mirror?: boolean): number =>
  largestGroup(levels, mirror ? 2 * entries - 1 : entries);

/** Without a `group`, it takes the largest whose table has at most `limits.usual` entries. */
export function groupsOf(r: Rewriting, options: GroupOptions, limits: { usual: number; most: number }): Groups {
  const { weights, activations } = r.sum;
  const { mirror, bits } = options;
  const digits = isUniform(weights) || mirror || bits !== undefined ? evenDigits(r, options) : codedDigits(r);
  const { levels } = digits;
  if (mirror && levels % 2 === 0) {
    const why = `The weights have ${levels} levels. Only an odd number has a middle one to mirror around.`;
    throw r.refusal("no-mirror-image", why, "drop { mirror: true }.");
  }
  const usual = Math.min(Math.max(largestSize(levels, limits.usual, mirror), 1), r.mostPieces(1));
  const size = r.atMost("group", options.group ?? usual, mostInGroup);
  const entries = entriesFor(levels, size, mirror);
  if (entries > limits.most) {
    const why = `The weights have ${levels} levels, so groups of ${size} need ${entries} entries. The limit is ${limits.most}.`;
    const fitting = largestSize(levels, limits.most, mirror);
    throw r.refusal(
      "table-too-large",
      why,
      fitting > 0 ? `{ group: ${fitting} }` : "{ bits: 4 }, which cuts them into planes.",
    );
  }
  const anyDigit = b.variable("digit", "i32", "loop", { min: 0n, max: BigInt(levels - 1) });
  const product = rangeOf(b.mul(digits.meaning(anyDigit), b.cast("i32", activations.value)));
  const [min, max] = [product.min < 0n ? product.min : 0n, product.max > 0n ? product.max : 0n];
  if (bitsFor((max - min) * BigInt(size)) > mostEntryBits) {
    const why =
      `Weights in ${rangeText(weights.range)} and activations in ${rangeText(activations.range)} make entries of ` +
      `more than ${mostEntryBits} bits.`;
    throw r.refusal("operand-too-wide", why, `clamp the activations, or ${removal}`);
  }
  const indexOf = (group: Expr): Expr =>
    sumOf(consecutive(size).map((j) => b.mul(digits.at(b.add(b.mul(group, size), j)), levels ** j)));
  return { ...digits, size, entries, indexOf, product: { min, max } };
}

/** The sum itself, from the total of `lookups` entries that each had `bias` added. */
export function withoutBias(r: Rewriting, groups: Groups, total: Expr, lookups: Expr, bias: bigint): Expr {
  const { activations } = r.sum;
  const unbiased = b.sub(total, r.scaled(lookups, bias * weightOf(groups.planes)));
  return b.add(b.mul(unbiased, groups.scale), r.total(activations, activations.value, groups.offset));
}
