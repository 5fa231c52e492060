import { cast, Func, f32, i16, i32, min, RDom, sum, u8, u16, Var } from "../../core.ts";
import { type Index, levelOf } from "../decoding.ts";
import { added, entry, type Layout, nibble, upTo } from "./lookup-layout.ts";
import { block, fetchAhead, lane, type Product, type Read, row, tile, token } from "./method.ts";
import type { Vectors } from "./vectors.ts";

const [plane, run] = [Var("plane"), Var("run")];

/**
 * A nibble of each row of a tile selects from one vector of bytes. A sum needs more than a byte, so it is split into two
 * planes, small enough that a run of lookups adds up in bytes.
 */
export function byRows(layout: Layout, read: Read, rowsInBand: number, vectors: Vectors): Product {
  const { tileRows, levels, inNibble, bits, bytes, greatestProduct, codes, scales, activations } = layout;
  const bias = inNibble * greatestProduct;
  const planeBits = Math.ceil(Math.log2(2 * bias + 1) / 2);
  const levelAt = (i: number): Index => levelOf(levels, min(entry.shr(i * bits).and(2 ** bits - 1), levels.length - 1));
  const terms = upTo(inNibble).map((i) =>
    cast(i16, levelAt(i)).mul(activations.rounded(nibble.mul(inNibble).add(i), token, block)),
  );
  const biased = added(terms).add(bias);
  const digit = biased.shr(cast(i16, plane.mul(planeBits))).and(2 ** planeBits - 1);
  const table = Func("table", [entry, plane, nibble, block, token], cast(u8, digit));

  const bytesInRun = 2 ** (7 - planeBits);
  const [half, each] = [RDom("half", 2), RDom("each", bytesInRun)];
  const [runs, b] = [RDom("runs", bytes / bytesInRun), RDom("b", activations.blocks)];
  const byte = run.mul(bytesInRun).add(each);
  const selector = read(codes)(lane, byte, tile, block)
    .shr(cast(u8, half.mul(4)))
    .and(15);
  const found = table(cast(i32, selector), plane, byte.mul(2).add(half), block, token);
  const runSum = Func("runSum", [lane, plane, run, tile, block, token], sum([half, each], found));
  const widened = cast(u16, runSum(lane, plane, runs, tile, block, token));
  const planeSum = Func("planeSum", [lane, plane, tile, block, token], sum(runs, widened));
  const joined = planeSum(lane, 0, tile, b, token).add(planeSum(lane, 1, tile, b, token).shl(planeBits));
  const blockSum = cast(i16, joined.sub((2 * bytes * bias) % 2 ** 16));
  const term = read(scales)(lane, tile, b).mul(cast(f32, blockSum)).mul(activations.step(token, b));
  const total = Func("total", [lane, tile, token], sum(b, term));
  const output = Func("y", [row, token], total(row.mod(tileRows), row.div(tileRows), token));
  return {
    output,
    recipe: (s) => {
      activations.recipe(s);
      s.func(table).computeRoot().vectorize(entry).unroll(plane);
      // Blocks go outside tiles, so that one block's tables stay in the first cache.
      s.func(output)
        .split(row, "band", row, rowsInBand)
        .reorder(row, token, "band")
        .vectorize(row, tileRows)
        .parallel("band");
      s.func(total).computeAt(output, token).bound(lane, 0, tileRows).reorder(lane, tile, b).vectorize(lane);
      if (vectors.fetchesAhead) fetchAhead(s.func(total), tile, read, layout.parts);
      s.func(planeSum).computeAt(total, tile).reorder(lane, plane, runs).vectorize(lane).unroll(plane);
      const sums = s.func(runSum).computeAt(planeSum, runs).reorder(lane, plane, half, each);
      sums.vectorize(lane).unroll(plane).unroll(half).unroll(each);
    },
  };
}
