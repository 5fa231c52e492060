/** Selects gathers: byte shuffles for a small table, and otherwise a load for each lane. */

import * as b from "../../ir/build.ts";
import type { Gather } from "../../ir/expr.ts";
import { sequence } from "../../ir/lists.ts";
import { bitsOf, integerType } from "../../ir/types.ts";
import { narrowed } from "../vector/idioms/operands.ts";
import { bytesOf } from "../vector/lanes.ts";
import { resizeLanes } from "./casts.ts";
import { compose, pieceOf, resized } from "./permute.ts";
import { lookup } from "./primitives.ts";
import type { Selector } from "./selector.ts";
import { partShape, type Value } from "./values.ts";

/** One byte of each lane's entry. */
function lookUpPlane(s: Selector, e: Gather, entries: number, plane: number): Value[] {
  const { values } = s;
  const size = bytesOf(e.type);
  const indices = narrowed(e.args[1], "u8") ?? b.cast("u8", e.args[1]);
  const found = sequence(Math.ceil(entries / 16), (chunk) => {
    const offsets = sequence(Math.min(16, entries - 16 * chunk), (i) => 16 * chunk + i);
    // A lone entry is read twice, so that it is a vector too.
    const loaded = s.parts(b.load(e.buffer, e.args[0], offsets.length > 1 ? offsets : [offsets[0], offsets[0]]));
    const table = loaded.map((part) => values.as("u8", part));
    const parts = s.zip([entries > 16 ? b.and(indices, 15) : indices], (given) => {
      const lanes = Math.max(given.lanes, 16);
      const pieces = sequence(lanes, (i) =>
        i % 16 < offsets.length ? pieceOf(table, (i % 16) * size + plane) : undefined,
      );
      const bytes = s.apply(lookup, compose(values, { type: "u8", lanes }, pieces), resized(values, given, lanes));
      return resized(values, bytes, given.lanes);
    });
    if (entries <= 16) return parts;
    const inChunk = s.parts(b.eq(b.shr(indices, 4), chunk));
    return parts.map((part, i) => values.binary("&", part, values.as("u8", inChunk[i])));
  });
  return found.reduce((all, chunk) => all.map((part, i) => values.binary("|", part, chunk[i])));
}

function lookUp(s: Selector, e: Gather, entries: number): Value[] {
  const { values } = s;
  const unsigned = integerType(false, bitsOf(e.type));
  const planes = sequence(bytesOf(e.type), (plane) =>
    resizeLanes(s, lookUpPlane(s, e, entries, plane), e.lanes, unsigned).map((part) =>
      plane === 0 ? part : values.op(part, `$0 << ${8 * plane}`, part),
    ),
  );
  const joined = planes.reduce((all, plane) => all.map((part, i) => values.binary("|", part, plane[i])));
  return joined.map((part) => values.as(partShape(e.type, e.lanes).type, part));
}

export function selectGather(s: Selector, e: Gather): readonly Value[] {
  const { entries, lanes } = e;
  // A shuffle with its merging costs about as much as loading two lanes.
  if (entries && 2 * Math.ceil(entries / 16) * bytesOf(e.type) <= Math.min(lanes, 32)) return lookUp(s, e, entries);
  return s.byLane(e);
}
