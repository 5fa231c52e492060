/** Selects gathers: byte shuffles for a small table, and otherwise a load for each lane. */

import * as b from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Gather } from "../../ir/expr.ts";
import { chunksOf, consecutive, sequence } from "../../ir/lists.ts";
import { bitsOf, integerType } from "../../ir/types.ts";
import { narrowed } from "../vector/idioms/operands.ts";
import { bytesOf } from "../vector/lanes.ts";
import { resizeLanes } from "./casts.ts";
import { compose, pieceOf, resized } from "./permute.ts";
import { lookup, wideLookup } from "./primitives.ts";
import type { Selector } from "./selector.ts";
import type { Value } from "./values.ts";

/** The entries that each instruction looks among. */
const reachFor = ({ values }: Selector, entries: number): number =>
  entries > 16 ? values.prelude.processor.lookupEntries : 16;

/** One byte of each lane's entry. */
function lookUpPlane(s: Selector, e: Gather, entries: number, plane: number): Value[] {
  const { values } = s;
  const [size, reach] = [bytesOf(e.type), reachFor(s, entries)];
  const indices = narrowed(e.args[1], "u8") ?? b.cast("u8", e.args[1]);
  const found = chunksOf(consecutive(entries), reach).map((offsets, chunk) => {
    // A lone entry is read twice, so that it is a vector too.
    const loaded = s.parts(b.load(e.buffer, e.args[0], offsets.length > 1 ? offsets : [offsets[0], offsets[0]]));
    const table = loaded.map((part) => values.as("u8", part));
    const parts = s.zip([entries > reach ? b.and(indices, reach - 1) : indices], (given) => {
      const lanes = Math.max(given.lanes, reach);
      const pieces = sequence(lanes, (i) =>
        i % reach < offsets.length ? pieceOf(table, (i % reach) * size + plane) : undefined,
      );
      const operands = [compose(values, { type: "u8", lanes }, pieces), resized(values, given, lanes)];
      return resized(values, s.apply(reach > 16 ? wideLookup : lookup, ...operands), given.lanes);
    });
    if (entries <= reach) return parts;
    const inChunk = s.parts(b.eq(b.shr(indices, Math.log2(reach)), chunk));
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
  return joined.map((part) => values.as(values.partShape(e.type, e.lanes).type, part));
}

export function selectGather(s: Selector, e: Gather): readonly Value[] {
  const { entries, lanes } = e;
  // A shuffle with its merging costs about as much as loading two lanes.
  if (
    entries &&
    entries <= 256 &&
    2 * Math.ceil(entries / reachFor(s, entries)) * bytesOf(e.type) <= Math.min(lanes, 32)
  )
    return lookUp(s, e, entries);
  const why = entries ? `its ${entries} entries are too many to shuffle` : "its index is not known to be small";
  return s.byLane(e, `${quoted(e.buffer.name)} is read one lane at a time: ${why}`);
}
