/** nuQmm, or LUT-GEMM (Park et al., 2022): planes of signs look up float sums of activations. */

import { cast, Func, f32, Input, i32, RDom, type ScheduleBuilder, schedule, sum, u8, Var } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Target } from "../method.ts";
import { type Floats, oneOf, productExtents, settle, whole } from "../shared/checks.ts";
import { ceilDiv } from "../shared/indices.ts";
import { bitPlanes, byRow, codes, entry, group, plane, row, signedSum, token, withInputs } from "../shared/product.ts";
import { copyEnds, floatLanes, interleave, lane, rowTiles, wholeTiles } from "../shared/tiles.ts";
import { binaryCoding } from "./binary-coding.ts";
import { chunk, sumOfLookups } from "./partial-sums.ts";

export interface NuQmmOptions {
  /** Planes of signs: 1 to 8, by default 3. */
  readonly bits?: number;
  /** Weights that share their scales: a multiple of 8, by default 128. */
  readonly groupSize?: number;
  /** Signs in a key. The paper's 8 is the default; 4 makes a table small enough to swizzle. */
  readonly depth?: 8 | 4;
  /** Turns of the quantiser after its greedy start, by default 4. */
  readonly refinements?: number;
}

const quad = Var("quad");
const scales = byRow(Input("scales", f32, 3), plane, group);
const quadSums = Func("quadSums", [entry, quad, token], signedSum(quad.mul(4), entry));

interface Form {
  readonly product: Func<"f32">;
  arrange(s: ScheduleBuilder, target: Target | undefined, tokens: number): void;
}

function byBytes(bits: number, groupSize: number): Form {
  const [low, high] = [
    quadSums(entry.mod(16), chunk.mul(2), token),
    quadSums(entry.div(16), chunk.mul(2).add(1), token),
  ];
  const { product, stream } = sumOfLookups({
    table: Func("table", [entry, plane, chunk, token], low.add(high)),
    tablePerPlane: false,
    key: (at) => bitPlanes(row, plane, at),
    scales,
    planes: bits,
    chunksPerGroup: groupSize / 8,
    groups: ceilDiv(codes.extent(0), groupSize),
    rows: codes.extent(1),
  });
  const arrange: Form["arrange"] = (s, target, tokens) => {
    const batched = stream(s, target, tokens);
    const sums = s.func(quadSums).computeAt("table", chunk);
    if (batched) sums.reorderStorage(token, entry, quad).reorder(token, entry, quad).vectorize(token).unroll(entry);
    else floatLanes(sums, target, entry);
  };
  return { product, arrange };
}

function byNibbles(bits: number, groupSize: number): Form {
  const [nibble, byte] = [RDom("nibble", 2), RDom("byte", groupSize / 8)];
  const at = group.mul(groupSize / 8).add(byte);
  const key = bitPlanes(row, plane, at)
    .shr(cast(u8, nibble.mul(4)))
    .and(15);
  const read = quadSums(cast(i32, key), at.mul(2).add(nibble), token);
  const found = Func("found", [row, plane, group, token], sum([nibble, byte], read));
  const [p, g] = [RDom("p", bits), RDom("g", ceilDiv(codes.extent(0), groupSize))];
  const product = Func("product", [row, token], sum([p, g], scales(row, p, g).mul(found(row, p, g, token))));
  const arrange: Form["arrange"] = (s, target) => {
    const rows = 64;
    floatLanes(s.func(quadSums).computeRoot(), target, entry);
    interleave(s, [bitPlanes, scales], rows, codes.extent(1));
    floatLanes(rowTiles(s, product, rows, p, g), target, lane);
    const sums = wholeTiles(s.func(found).computeAt(product, p), row, rows).reorder(lane, nibble, byte);
    floatLanes(sums.unroll(nibble), target, lane);
  };
  return { product, arrange };
}

/** A weight is the sum over planes of `±scales(plane, group, row)`, with the signs in the bits of its code. */
export function nuQmm(options: NuQmmOptions = {}): Method<Floats, "f32"> {
  warnOfIgnored("nuQmm", arguments, 1);
  const { bits, groupSize, depth, refinements } = settle("nuQmm", options, {
    bits: whole(3, 1, 8),
    groupSize: whole(128, 8, 2 ** 16, 8),
    depth: oneOf(8, 4),
    refinements: whole(4, 0, 100),
  });
  const { product, arrange } = (depth === 8 ? byBytes : byNibbles)(bits, groupSize);
  const output = Func("nuQmm", [row, token], product(row, token));
  return {
    output: withInputs(output),
    pack: (matrix) => binaryCoding(matrix, bits, groupSize, refinements),
    extents: productExtents((groupsOf) => ({ scales: [bits, groupsOf(groupSize)] })),
    schedule: (target, tokens = 1) =>
      schedule((s) => {
        copyEnds(s, output, target);
        arrange(s, target, tokens);
      }),
  };
}
