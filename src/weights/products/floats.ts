/** Float weights stay as narrow as their file has them, and are multiplied in `f32`. */

import { cast, Func, i32, min, RDom, sum, u16 } from "../../core.ts";
import { ceilDiv } from "../../kernels/shared/indices.ts";
import { floatBits, floatOf } from "../decoding.ts";
import type { FloatFormat } from "../format.ts";
import { k } from "./activations.ts";
import { block, fetchAhead, lane, type Method, type Product, type Read, tile, token, x } from "./method.ts";
import { sumOverBlocks, team } from "./tiles.ts";
import type { Vectors } from "./vectors.ts";

const tileRows = 16;
const blockElements = 64;

export function floatMethod(format: FloatFormat, vectors: Vectors): Method {
  const bits = floatBits(format, block.mul(blockElements).add(k), tile.mul(tileRows).add(lane));
  const packed = Func("packed", [lane, k, block, tile], cast(format.float === "f32" ? i32 : u16, bits));
  const parts = [{ func: packed, inner: [tileRows, blockElements] }];

  const product = (read: Read, together: number): Product => {
    const b = RDom("b", ceilDiv(x.extent(0), blockElements));
    const each = RDom("each", min(x.extent(0).sub(block.mul(blockElements)), blockElements));
    const panel = Func("panel", [lane, k, block, tile], floatOf(format, cast(i32, read(packed)(lane, k, block, tile))));
    const products = panel(lane, each, block, tile).mul(
      x(min(block.mul(blockElements).add(each), x.extent(0).sub(1)), min(token, x.extent(1).sub(1))),
    );
    const blockSum = Func("blockSum", [lane, token, block, tile], sum(each, products));
    const { output, total, recipe } = sumOverBlocks(tileRows, together, b, (own) => blockSum(lane, own, b, tile));
    return {
      output,
      recipe: (s) => {
        recipe(s, together > 1);
        if (vectors.fetchesAhead) fetchAhead(s.func(total), b, read, parts);
        s.func(blockSum)
          .computeAt(total, team)
          .reorder(lane, token, each)
          .vectorize(lane)
          .unroll(token)
          .unroll(each, 2);
        if (together > 1 && format.float !== "f32") s.func(panel).computeAt(total, b).vectorize(lane);
      },
    };
  };
  return {
    tileRows,
    blockElements,
    parts,
    weight: (read, at) => floatOf(format, cast(i32, read(packed)(at.lane, at.k, at.block, at.tile))),
    few: (read) => product(read, 1),
    many: (read) => product(read, 2),
    manyFrom: 2,
  };
}
