/**
 * Unpacks the bit fields that an algorithm spells as `(word >> count) & mask`. As written, each lane takes a whole word
 * and shifts it by a count of its own. Here each word is read once, and its fields come out in lanes of a byte.
 */

import { rangeOf } from "../../analysis/range.ts";
import {
  add,
  and,
  broadcast,
  cast,
  constants,
  constantValue,
  isBinary,
  load,
  shr,
  shuffle,
  withArgs,
} from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { simplify } from "../../simplify/simplify.ts";
import { mapExpressions, type Stmt } from "../../stmt.ts";
import { rewriter } from "../../traverse.ts";
import { bitsOf, isInteger } from "../../types.ts";
import { isPowerOfTwo } from "../bounds/arithmetic.ts";

/** Operators that may stand between the loads of some words and their fields. */
const deepestWord = 6;

const distinct = <T>(items: readonly T[]): T[] => [...new Set(items)];

/** Lanes of `e` that have one key have one value. */
function laneKeys(e: Expr, budget = deepestWord): string[] | undefined {
  if (e.kind === "broadcast") return Array(e.lanes).fill("");
  if (e.kind === "load") return e.offsets.map(String);
  if (budget === 0 || (e.kind !== "cast" && e.kind !== "binary")) return undefined;
  const [left, right = left] = e.args.map((arg) => laneKeys(arg, budget - 1) ?? []);
  return left.length > 0 && right.length > 0 ? left.map((key, lane) => `(${key} ${right[lane]})`) : undefined;
}

/** Some lanes of an expression that has keys, computed without the others. */
function onlyLanes(e: Expr, lanes: readonly number[]): Expr {
  if (e.kind === "broadcast") return broadcast(e.args[0], lanes.length);
  if (e.kind === "load")
    return load(
      e.buffer,
      e.args[0],
      lanes.map((lane) => e.offsets[lane]),
    );
  return withArgs(
    e,
    e.args.map((arg) => onlyLanes(arg, lanes)),
  );
}

/** A vector of counts as a scalar that all lanes share plus a constant for each, none of them negative. */
function splitCounts(e: Expr): { shared?: Expr; own: number[] } | undefined {
  if (e.kind === "constants") return rangeOf(e).min >= 0n ? { own: e.values.map(Number) } : undefined;
  if (e.kind === "cast" && e.args[0].type === "i32" && rangeOf(e.args[0]).max < 64n) return splitCounts(e.args[0]);
  const [steps, base] = e.args;
  if (!isBinary(e, "add") || e.type !== "i32" || steps.kind !== "constants" || base.kind !== "broadcast")
    return undefined;
  const least = Number(rangeOf(steps).min);
  const shared = add(base.args[0], least);
  return rangeOf(shared).min >= 0n ? { shared, own: steps.values.map((step) => Number(step) - least) } : undefined;
}

/** Lane j is `planeFor(planes[j])` at `lanes[j]`. Each plane is computed once, for all its lanes together. */
function fromPlanes(planes: readonly number[], lanes: readonly number[], planeFor: (plane: number) => Expr): Expr {
  const used = distinct(planes);
  const vectors = used.map(planeFor);
  return shuffle(
    vectors,
    planes.map((plane, j) => used.indexOf(plane) * vectors[0].lanes + lanes[j]),
  );
}

/** Lane j is `(words[sources[j]] >> counts[j]) & mask`, as a `u8`. */
function fieldsOf(words: Expr, sources: readonly number[], counts: readonly number[], mask: number): Expr {
  const planes = (): Expr => fromPlanes(counts, sources, (count) => cast("u8", and(shr(words, count), mask)));
  if (counts.some((count) => mask << (count % 8) > 0xff)) return planes();
  if (bitsOf(words.type) === 8) {
    // One bit is tested where it stands, which is cheaper than eight planes.
    return mask === 1 ? cast("u8", and(shr(shuffle([words], sources), constants(words.type, counts)), 1)) : planes();
  }
  const places = counts.map((count, j) => 8 * sources[j] + (count >> 3));
  const used = distinct(places).sort((a, b) => a - b);
  const bytes = fromPlanes(
    used.map((place) => place % 8),
    used.map((place) => place >> 3),
    (byte) => cast("u8", shr(words, 8 * byte)),
  );
  return fieldsOf(
    bytes,
    places.map((place) => used.indexOf(place)),
    counts.map((count) => count % 8),
    mask,
  );
}

/** `word` in the type that it was widened from, if a shift by at most `most` gives the same there. */
function narrowWord(word: Expr, most: number): Expr {
  const [source] = word.args;
  const isWidened = word.kind === "cast" && isInteger(source.type) && bitsOf(source.type) < bitsOf(word.type);
  return isWidened && rangeOf(source).min >= 0n && most < bitsOf(source.type) ? source : word;
}

function unpacked(e: Expr): Expr | undefined {
  // Inside an index, a mask has become a remainder.
  const isRemainder = isBinary(e, "mod") && isPowerOfTwo(e.args[1]);
  if (e.lanes === 1 || !(isRemainder || isBinary(e, "and")) || !isBinary(e.args[0], "shr")) return undefined;
  const [[word, count], mask] = [e.args[0].args, Number(constantValue(e.args[1])) - Number(isRemainder)];
  const [counts, keys] = [splitCounts(count), laneKeys(word)];
  if (!counts || !keys || !(mask > 0 && mask <= 0xff)) return undefined;
  const { shared, own } = counts;
  const most = Math.max(...own) + (shared ? Number(rangeOf(shared).max) : 0);
  const wordKeys = distinct(keys);
  // Planes are wasted unless most of the words have most of the fields.
  if (most >= bitsOf(e.type) || wordKeys.length * distinct(own).length > 2 * e.lanes || wordKeys.length === e.lanes)
    return undefined;
  const words = onlyLanes(
    narrowWord(word, most),
    wordKeys.map((key) => keys.indexOf(key)),
  );
  const moved = shared ? shr(words, broadcast(cast(words.type, shared), words.lanes)) : words;
  if (bitsOf(moved.type) === 8 && rangeOf(moved).min < 0n) return undefined;
  return simplify(
    cast(
      e.type,
      fieldsOf(
        moved,
        keys.map((key) => wordKeys.indexOf(key)),
        own,
        mask,
      ),
    ),
  );
}

export const unpackFields = (root: Stmt): Stmt =>
  mapExpressions(
    root,
    rewriter(
      (e) => unpacked(e) ?? e,
      (e) => !e.readsData,
    ),
  );
