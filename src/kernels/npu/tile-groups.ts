/**
 * Tile-group quantisation (Hao et al., 2026). Four-bit weights are grouped in the order of the matrix unit's tiles, so
 * that a dequantised vector is stored as it is, and eight groups form a super-group whose codes fill one vector.
 */

import { cast, constantTable, Func, f16, Input, i32, type ScheduleBuilder, u8, Var } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Values } from "../method.ts";
import { checkFloats, checkPacked, extentsFor, type Floats, oneOf, settle } from "../shared/checks.ts";
import { ceilDiv } from "../shared/indices.ts";
import { fitScale } from "../shared/levels.ts";
import { sequence } from "../shared/product.ts";
import { checkedHalf, shape, shapeOf, sizesOf } from "./packing.ts";
import { k, type NpuMethod, onV75, row, scheduleFor, single, tile } from "./shared.ts";
import { pair, tiledProduct } from "./tiled-product.ts";

export interface TileGroupOptions {
  /** `"rows"` is the paper's baseline: a group is 32 inputs of one row, and its weights are scattered into tiles. */
  readonly groups?: "tiles" | "rows";
}

const [tileRows, groupSize, superSize] = [32, 32, 256];
const levels = sequence(16, (code) => code - 8);

/** Both are `(place, tile)`. A tile of 32 rows has a super-group for each eight inputs. */
const [codes, scales] = [Input("codes", u8, 2), Input("scales", f16, 2)];
const [entry, byte, nibble, group] = ["entry", "byte", "nibble", "group"].map(Var);

/** The row and input of element `at` of a tile's super-group number `index`. */
function placeOf(byTiles: boolean, index: number, at: number): [row: number, input: number] {
  if (!byTiles) return [index % tileRows, Math.floor(index / tileRows) * superSize + at];
  return [(at >> 1) % tileRows, 8 * index + 2 * (at >> 6) + (at & 1)];
}

function packedExtents(inputs: number, outputs: number): Record<"codes" | "scales", number[]> {
  const [count, tiles] = [tileRows * superSize * Math.ceil(inputs / superSize), Math.ceil(outputs / tileRows)];
  return { codes: [count / 2, tiles], scales: [count / groupSize, tiles] };
}

function pack(matrix: Floats, byTiles: boolean): Values {
  const [inputs, outputs] = checkFloats(matrix, "the weights", ["inputs", "outputs"]);
  const extents = packedExtents(inputs, outputs);
  const [inTile, tiles] = extents.scales;
  const [bytes, halves] = [new Uint8Array((inTile * tiles * groupSize) / 2), new Uint16Array(inTile * tiles)];
  const [values, found] = [new Float32Array(groupSize), new Uint8Array(groupSize)];
  for (let index = 0; index < halves.length; index++) {
    const first = (index % 8) * groupSize;
    for (let i = 0; i < groupSize; i++) {
      const [own, input] = placeOf(byTiles, (index % inTile) >> 3, first + i);
      const output = Math.floor(index / inTile) * tileRows + own;
      values[i] = input < inputs && output < outputs ? matrix.data[output * inputs + input] : 0;
    }
    halves[index] = checkedHalf(fitScale(values, levels, found));
    // Elements 0 to 63 are in even bytes and 64 to 127 in odd ones, which is how a lookup hands them back.
    for (let at = first; at < first + groupSize; at++) {
      bytes[(index >> 3) * (superSize / 2) + 2 * (at % 64) + ((at >> 6) & 1)] |= found[at - first] << (4 * (at >> 7));
    }
  }
  return {
    codes: { data: bytes, extents: extents.codes },
    scales: { data: halves, extents: extents.scales },
    shape: shapeOf({ inputs, outputs }),
  };
}

export function tileGroups(options: TileGroupOptions = {}): NpuMethod<Floats, "f32"> {
  warnOfIgnored("tileGroups", arguments, 1);
  const byTiles = settle("tileGroups", options, { groups: oneOf("tiles", "rows") }).groups === "tiles";
  const level = Func("level", [entry], constantTable(f16, levels)(entry));
  // Scales are spread over lanes by a lookup too, in which they are the table.
  const groupOf = Func("groupOf", [byte, nibble], cast(u8, nibble.mul(4).add(byte.mod(2).mul(2)).add(byte.div(64))));
  const code = codes(group.mul(superSize / 2).add(byte), tile)
    .shr(cast(u8, nibble.mul(4)))
    .and(15);
  const scale = scales(group.mul(8).add(cast(i32, groupOf(byte, nibble).and(7))), tile);
  const scaled = Func(
    "scaled",
    [byte, nibble, group, tile],
    cast(f16, single(level(cast(i32, code))).mul(single(scale))),
  );

  const [lane, quarter, index] = byTiles
    ? [row.mul(2).add(k.mod(2)), k.div(2).mod(4), k.div(8)]
    : [k.mod(64), k.div(64).mod(4), k.div(superSize).mul(tileRows).add(row)];
  const weights = Func("weights", [row, k, tile], scaled(lane.mul(2).add(quarter.mod(2)), quarter.div(2), index, tile));
  const depth = ceilDiv(shape.extent(0), superSize).mul(superSize);
  const packed = [codes, scales].map((source) => [source, scaled] as const);
  const { output, recipe } = tiledProduct("tileGroups", weights, depth, packed, {
    tileRows,
    tiles: 8,
    pipelined: true,
  });

  const dequantise = (s: ScheduleBuilder): void => {
    const loops = recipe(s).split(k, "block", k, superSize);
    if (byTiles)
      loops
        .split(k, group, k, 8)
        .split(k, k, pair, 2)
        .reorder(pair, row, k, group)
        .vectorize(pair)
        .vectorize(row)
        .unroll(k);
    else loops.split(k, k, "lane", 64).reorder("lane", k, row).vectorize("lane").unroll(k);
    loops.parallel(tile);
    s.func(scaled)
      .computeAt(weights, byTiles ? group : row)
      .bound(byte, 0, superSize / 2)
      .bound(nibble, 0, 2)
      .vectorize(byte)
      .unroll(nibble);
    for (const table of [level, groupOf]) s.func(table).precompute();
  };
  return {
    output,
    options: onV75,
    pack: (matrix) => pack(matrix, byTiles),
    extents(values) {
      const [inputs, outputs] = sizesOf(values);
      checkPacked(values, packedExtents(inputs, outputs));
      return extentsFor(values.input, inputs, outputs);
    },
    schedule: scheduleFor(dequantise, (s) => void s.func(weights).computeRoot()),
  };
}
