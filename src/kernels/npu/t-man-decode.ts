/** T-MAN's decode: each nibble of a bit plane looks up a signed sum of four activations. */

import {
  abs,
  cast,
  clamp,
  Func,
  f32,
  i16,
  i32,
  maximum,
  RDom,
  round,
  type ScheduleBuilder,
  select,
  sum,
  Var,
} from "../../core.ts";
import { sequence, total } from "../shared/product.ts";
import { magnified } from "../shared/small-values.ts";
import { k, padded, row, single, tile, token } from "./shared.ts";
import {
  blockSize,
  chunkBlocks,
  chunkSize,
  chunks,
  factors,
  factorsOf,
  planeByte,
  planes,
  tileRows,
} from "./t-man-weights.ts";

const [entry, quad, plane, block, chunk, member] = ["entry", "quad", "plane", "block", "chunk", "member"].map(Var);
/** Four of these add up within 16 bits. */
const largest = 8191;

/** The activations of a chunk are rounded to one step, so that their tables are integers. */
function tablesOfSums() {
  const [inChunk, inBlock] = [RDom("inChunk", chunkSize), RDom("inBlock", blockSize)];
  const values = Func("values", [k, chunk, token], padded(chunk.mul(chunkSize).add(k), token));
  const step = Func("step", [chunk, token], maximum(inChunk, abs(values(inChunk, chunk, token))));
  const peak = step(chunk, token);
  const scaled = magnified(values(k, chunk, token), peak).mul(
    select(peak.gt(0), cast(f32, largest).div(magnified(peak, peak)), 0),
  );
  const rounded = Func("rounded", [k, chunk, token], cast(i16, clamp(cast(i32, round(scaled)), -largest, largest)));
  const sign = (j: number) => cast(i16, entry.shr(j).and(1).mul(2).sub(1));
  const table = Func(
    "table",
    [entry, quad, chunk, token],
    total(sequence(4, (j) => rounded(quad.mul(4).add(j), chunk, token).mul(sign(j)))),
  );
  const blockSum = Func(
    "blockSum",
    [block, chunk, token],
    sum(inBlock, values(block.mul(blockSize).add(inBlock), chunk, token)),
  );
  const recipe = (s: ScheduleBuilder): void => {
    s.func(values).computeRoot().storeIn("vtcm").bound(k, 0, chunkSize).vectorize(k, 64);
    s.func(step).computeRoot().vectorize(inChunk, 32);
    s.func(blockSum).computeRoot().vectorize(inBlock, 32);
    s.func(table).computeRoot().storeIn("vtcm").vectorize(entry).vectorize(quad, 4).parallel(chunk);
    s.func(rounded).computeAt(table, chunk).storeIn("vtcm").vectorize(k, 64);
  };
  return { table, step, blockSum, recipe };
}

/** `tiles` of 128 rows are worked on together, so that each table is loaded once for all of them and every plane. */
export function tManDecode(bits: number, tiles: number) {
  const { table, step, blockSum, recipe: prepareTables } = tablesOfSums();
  const [byte, b, c] = [RDom("byte", blockSize / 8), RDom("b", chunkBlocks), RDom("c", chunks)];
  const codes = planeByte(bits, [row, byte, plane, block, chunk, tile.mul(tiles).add(member)]);
  const [low, high] = [codes.and(15), codes.shr(4)].map((key, nibble) =>
    cast(
      i32,
      table(
        cast(i32, key),
        block
          .mul(blockSize / 4)
          .add(byte.mul(2))
          .add(nibble),
        chunk,
        token,
      ),
    ),
  );
  const found = Func("found", [row, plane, member, block, chunk, token, tile], sum(byte, low.add(high)));

  const { scale, middle } = factorsOf([row, b, c, tile.mul(tiles).add(member)]);
  const centred = cast(f32, total(sequence(bits, (i) => found(row, i, member, b, c, token, tile).shl(i))));
  const term = single(scale)
    .mul(centred.mul(step(c, token).mul(0.5 / largest)))
    .add(single(middle).mul(blockSum(b, c, token)));
  const sums = Func("sums", [row, member, token, tile], sum([b, c], term));
  const output = Func(
    "tMan",
    [row, token],
    sums(row.mod(tileRows), row.div(tileRows).mod(tiles), token, row.div(tileRows * tiles)),
  );

  const recipe = (s: ScheduleBuilder): void => {
    prepareTables(s);
    s.func(output)
      .split(row, tile, row, tileRows * tiles)
      .reorder(row, token, tile)
      .vectorize(row, 32)
      .parallel(tile);
    const totals = s
      .func(sums)
      .computeAt(output, token)
      .storeIn("vtcm")
      .bound(row, 0, tileRows)
      .bound(member, 0, tiles);
    totals.reorder(row, member, b, c).vectorize(row).unroll(member);
    s.func(found).computeAt(sums, b).reorder(row, plane, member, byte).vectorize(row).unroll(plane).unroll(member);
    s.input(planes).in(found).computeAt(sums, c).dma().async();
    s.input(factors).in(sums).computeAt(sums, c).dma().async();
  };
  return { output, recipe, stored: [table, step, blockSum] };
}
