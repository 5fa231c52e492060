/** Weights of two or three levels are not multiplied: a few of them at a time select a sum of activations. */
import type { WeightFormat } from "../format.ts";
import { byRows } from "./lookup-by-rows.ts";
import { byTokens } from "./lookup-by-tokens.ts";
import { layoutOf, limitFor, weightIn } from "./lookup-layout.ts";
import type { Method, ProductOf, Products } from "./method.ts";
import type { Vectors } from "./vectors.ts";

/** Two registers of rows share each load of a table. */
const leastTileRows = 32;

/** They share one building of the tables for many tokens. */
const rowsInTask = 2048;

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
  const inTasks =
    (rows: number, batches = 1): ProductOf =>
    (read) =>
      byTokens(layout, read, slots, { rows, batches });
  const [shared, alone] = [inTasks(rowsInTask), inTasks(2 * rowsInTask, 4)];
  const smaller = [1024, 256].map((rows) => ({ rows, product: inTasks(rows) }));
  const spreadFor = (rows: number, threads: number): Products["spread"] => {
    const idleBatches = Math.ceil(threads / Math.ceil(rows / rowsInTask)) - 1;
    const { product } = smaller.find((task) => task.rows * threads <= rows) ?? smaller[1];
    return idleBatches > 0 && rows > smaller[1].rows ? { product, mostTokens: idleBatches * slots } : undefined;
  };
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
      threads === 1
        ? { few: whole, many: alone }
        : { few: rows >= 2048 * threads ? wide : narrow, many: shared, spread: spreadFor(rows, threads) },
  };
}
