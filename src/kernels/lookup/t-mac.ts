/** T-MAC (Wei et al., 2024): each bit plane of the weights looks up sums of four activations, rounded to bytes. */

import {
  abs,
  cast,
  describeTarget,
  type Expr,
  Func,
  f32,
  Input,
  i16,
  i32,
  maximum,
  RDom,
  round,
  roundingAverage,
  type ScheduleBuilder,
  schedule,
  select,
  sum,
  u8,
  u16,
  Var,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Target, Values } from "../method.ts";
import { type Floats, oneOf, productExtents, settle, whole } from "../shared/checks.ts";
import { inGroups } from "../shared/groups.ts";
import { ceilDiv } from "../shared/indices.ts";
import { fitGrid } from "../shared/levels.ts";
import {
  activations,
  bitPlanes,
  byRow,
  codes,
  entry,
  group,
  plane,
  row,
  sequence,
  signedSum,
  token,
  total,
  withInputs,
} from "../shared/product.ts";
import { magnified } from "../shared/small-values.ts";
import { copyEnds, floatLanes, interleave, lane, rowTiles, vectorBytes, wholeTiles } from "../shared/tiles.ts";

export interface TMacOptions {
  /** Of a weight: 1 to 4, by default 2. */
  readonly bits?: number;
  /** Weights that share a scale and an offset: a multiple of 32, by default 128. */
  readonly groupSize?: number;
  /** Average the looked-up bytes instead of widening and adding them. Faster, and less accurate. */
  readonly fastAggregation?: boolean;
}

const [block, quad] = [Var("block"), Var("quad")];
/** Entries are stored with this added, since unsigned bytes are the cheaper to widen and to average. */
const bias = 128;

/** A table for each four activations. The `count` tables of a block are scaled together, to fill a byte. */
function roundedTables(count: number) {
  const each = RDom("each", count);
  const four = sequence(4, (j) => activations(block.mul(count).add(each).mul(4).add(j), token));
  const reach = Func("reach", [block, token], maximum(each, total(four.map((value) => abs(value)))));
  const blockSum = Func("blockSum", [block, token], sum(each, total(four)));
  // In a block of zeros this makes NaN, which converts to 0.
  const gain = Func("gain", [block, token], cast(f32, 127).div(magnified(reach(block, token), reach(block, token))));
  const scaled = magnified(signedSum(quad.mul(4), entry), reach(quad.div(count), token)).mul(
    gain(quad.div(count), token),
  );
  const half = Func("half", [entry, quad, token], cast(u8, cast(i32, round(scaled)).add(bias)));
  // Flipping every sign negates the sum, so the upper eight entries mirror the lower.
  const [lower, mirrored] = [entry.mod(8), entry.neg().add(7).mod(8)].map((at) => half(at, quad, token));
  const table = Func("table", [entry, quad, token], select(entry.lt(8), lower, mirrored.neg()));
  const step = Func("step", [block, token], reach(block, token).div(127));

  function arrange(s: ScheduleBuilder, target?: Target): void {
    for (const func of [reach, blockSum]) floatLanes(s.func(func).computeRoot(), target, each, 4);
    for (const func of [gain, step]) s.func(func).computeRoot();
    for (const stage of [s.func(table).computeRoot(), s.func(half).computeAt(table, quad)]) {
      if (describeTarget(target).floatLanes) stage.vectorize(entry);
      else stage.unroll(entry);
    }
  }
  return { table, step, blockSum, arrange };
}

function averageOf(terms: readonly Expr<"u8">[]): Expr<"u8"> {
  const middle = terms.length / 2;
  return middle < 1 ? terms[0] : roundingAverage(averageOf(terms.slice(0, middle)), averageOf(terms.slice(middle)));
}

function quantize(matrix: Floats, bits: number, groupSize: number): Values {
  const { inputs, outputs, groups, forEach } = inGroups(matrix, groupSize);
  const data = new Uint8Array(inputs * outputs);
  const [scales, offsets] = sequence(2, () => ({
    data: new Float32Array(groups * outputs),
    extents: [groups, outputs],
  }));
  forEach((weights, index, first) => {
    const { least, step } = fitGrid(weights, 2 ** bits - 1, data.subarray(first));
    scales.data[index] = step;
    offsets.data[index] = -least - step * 2 ** (bits - 1);
  });
  return { codes: { data, extents: [inputs, outputs] }, scales, offsets };
}

/** A weight is `scale × (code − 2^(bits − 1)) − offset`. */
export function tMac(options: TMacOptions = {}): Method<Floats, "f32"> {
  warnOfIgnored("tMac", arguments, 1);
  const { bits, groupSize, fastAggregation } = settle("tMac", options, {
    bits: whole(2, 1, 4),
    groupSize: whole(128, 32, 2 ** 20, 32),
    fastAggregation: oneOf(false, true),
  });
  const count = groupSize % 64 === 0 ? 16 : 8;
  const { table, step, blockSum, arrange } = roundedTables(count);
  const [scales, offsets] = ["scales", "offsets"].map((name) => byRow(Input(name, f32, 2), group));

  const lookUp = (byte: Expr<"i32">, nibble: Expr<"i32">): Expr<"u8"> => {
    const at = block.mul(count / 2).add(byte);
    const key = bitPlanes(row, plane, at)
      .shr(cast(u8, nibble.mul(4)))
      .and(15);
    return table(cast(i32, key), at.mul(2).add(nibble), token);
  };
  const [nibble, byte] = [RDom("nibble", 2), RDom("byte", count / 2)];
  const found = Func(
    "found",
    [row, plane, block, token],
    fastAggregation
      ? cast(u16, averageOf(sequence(count, (i) => lookUp(cast(i32, i >> 1), cast(i32, i & 1))))).mul(count)
      : sum([nibble, byte], cast(u16, lookUp(byte, nibble))),
  );
  // Each level of averages rounds up by a quarter, on the whole.
  const excess = count * (bias + (fastAggregation ? Math.log2(count) / 4 : 0)) * (2 ** bits - 1);

  const b = RDom("b", ceilDiv(codes.extent(0), 4 * count));
  const g = b.div(groupSize / (4 * count));
  const steps = cast(i16, total(sequence(bits, (i) => found(row, i, b, token).shl(i))).sub(excess));
  const centred = cast(f32, steps).mul(step(b, token).mul(0.5)).sub(blockSum(b, token).mul(0.5));
  const term = scales(row, g)
    .mul(centred)
    .sub(offsets(row, g).mul(blockSum(b, token)));
  const product = Func("product", [row, token], sum(b, term));
  const output = Func("tMac", [row, token], product(row, token));

  return {
    output: withInputs(output),
    pack: (matrix) => quantize(matrix, bits, groupSize),
    extents: productExtents((groupsOf) => ({ scales: [groupsOf(groupSize)], offsets: [groupsOf(groupSize)] })),
    schedule: (target) =>
      schedule((s) => {
        const rows = Math.max(vectorBytes(target), 32);
        copyEnds(s, output, target);
        arrange(s, target);
        interleave(s, [bitPlanes, scales, offsets], rows, codes.extent(1));
        floatLanes(rowTiles(s, product, rows, b), target, lane);
        const lookups = wholeTiles(s.func(found).computeAt(product, b), row, rows).vectorize(lane).unroll(plane);
        if (!fastAggregation)
          lookups
            .reorder(lane, nibble, byte)
            .unroll(nibble)
            .unroll(byte, describeTarget(target).pipelinesLoops ? 2 : count / 2);
      }),
  };
}
