/** Weights of two or three levels are not multiplied: a few of them at a time select a sum of activations. */
import type { WeightFormat } from "../format.ts";
import { byRows } from "./lookup-by-rows.ts";
import { byTokens } from "./lookup-by-tokens.ts";
import { layoutOf, limitFor, weightIn } from "./lookup-layout.ts";
import type { Method, ProductOf } from "./method.ts";
import type { Vectors } from "./vectors.ts";

/** Two registers of rows share each load of a table. */
const leastTileRows = 32;

function usesFourthLevel(codes: Uint8Array): boolean {
  const words = new Int32Array(codes.buffer, codes.byteOffset, codes.length / 4);
  let pairs = 0;
  for (let i = 0; i < words.length; i++) pairs |= words[i] & (words[i] >> 1);
  return (pairs & 0x55555555) !== 0;
}

/** Lookups cover three levels, if they suit the format at all. A fourth level is often one that no file uses. */
export function lookupMethod(format: WeightFormat, vectors: Vectors): Method | undefined {
  const { groups, offset, blockElements } = format;
  const levels = format.levels.slice(0, 3);
  const suits = format.levels.length <= 4 && !groups && !offset && blockElements % 64 === 0;
  const limit = limitFor(levels, blockElements);
  if (!suits || !limit) return undefined;
  const layout = layoutOf(format, levels, limit, Math.max(vectors.bytes, leastTileRows));
  const slots = Math.min(vectors.bytes, 64);
  const [narrow, wide, whole] = [256, 1024, 4096].map(
    (rows): ProductOf =>
      (read) =>
        byRows(layout, read, rows, vectors),
  );
  const [shared, alone] = [
    { rows: 2048, batches: 1 },
    { rows: 4096, batches: 4 },
  ].map(
    (task): ProductOf =>
      (read) =>
        byTokens(layout, read, slots, task),
  );
  return {
    tileRows: layout.tileRows,
    blockElements,
    parts: layout.parts,
    covers: format.levels.length === 4 ? ({ codes }) => !usesFourthLevel(codes.data as Uint8Array) : undefined,
    weight: (read, at) => weightIn(layout, read, at),
    few: narrow,
    many: shared,
    manyFrom: Math.max((3 * slots) / 8, 7),
    // Large tasks read memory in longer runs and share more of their set-up, but each thread needs a few.
    sizedFor: (rows, threads) =>
      threads === 1 ? { few: whole, many: alone } : { few: rows >= 2048 * threads ? wide : narrow, many: shared },
  };
}
