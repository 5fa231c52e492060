/** The kernels of Gope et al. (2024) for Arm: rows interleaved so that a lane is a row, and codebooks in a register. */

import {
  cast,
  constantTable,
  describeTarget,
  type Expr,
  Func,
  f16,
  f32,
  Input,
  i8,
  i16,
  i32,
  min,
  RDom,
  repeatEdge,
  type ScheduleBuilder,
  schedule,
  sum,
  u8,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Target, Values } from "../method.ts";
import { checkPacked, type Floats, oneOf, productExtents, settle } from "../shared/checks.ts";
import { inGroups } from "../shared/groups.ts";
import { ceilDiv } from "../shared/indices.ts";
import { extremeOf, fitScale } from "../shared/levels.ts";
import { byRow, codes, entry, group, k, row, sequence, token, total, withInputs } from "../shared/product.ts";
import { copyEnds, floatLanes, interleave, lane, rowTiles, wholeTiles } from "../shared/tiles.ts";
import * as codebooks from "./group-codebooks.ts";
import { block, roundedToBytes } from "./rounding.ts";

/** What sets a format apart. A group has one codebook, and a block one float scale on each side. */
interface Format {
  readonly codeBits: 2 | 4;
  readonly groupSize: number;
  readonly blockSize: number;
  /** Flips bits of each byte as it is packed. */
  readonly flipped?: number;
  /** The weight in field number `digit` of a byte of `group`. */
  level(byte: Expr<"u8">, digit: Expr<"i32">): Expr<"i8">;
  /** `scale(group, row)` of a block, from the Input "scales". */
  scale(given: Expr<"f32">): Expr<"f32">;
  /** Whole numbers for each group, by row. */
  readonly multipliers?: Func<"u8">;
  /** Its other Funcs that have a value for each row. */
  readonly others?: readonly Func[];
  readonly table?: Func;
  pack(matrix: Floats): Values;
}

const field = (byte: Expr<"u8">, digit: Expr<"i32">, bits: number): Expr<"u8"> =>
  byte.shr(cast(u8, digit.mul(bits))).and(2 ** bits - 1);
const inHalfPrecision = (value: Expr<"f32">): Expr<"f32"> => cast(f32, cast(f16, value));

function inBlocksOf32(matrix: Floats, fit: (weights: Float32Array, codes: Uint8Array) => number): Values {
  const { inputs, outputs, groups, forEach } = inGroups(matrix, 32);
  const [data, scales] = [new Uint8Array(inputs * outputs), new Float32Array(groups * outputs)];
  forEach((weights, index, first) => {
    scales[index] = fit(weights, data.subarray(first));
  });
  return { codes: { data, extents: [inputs, outputs] }, scales: { data: scales, extents: [groups, outputs] } };
}

/** With its top bit flipped, a nibble at the top of a byte reads as 16 times the weight. */
const q4_0: Format = {
  codeBits: 4,
  groupSize: 32,
  blockSize: 32,
  flipped: 0x88,
  level: (byte, digit) => cast(i8, byte.shl(cast(u8, digit.mul(-4).add(4))).and(0xf0)),
  scale: (given) => inHalfPrecision(given).div(16),
  pack: (matrix) =>
    inBlocksOf32(matrix, (weights, data) => {
      const step = extremeOf(weights) / -8;
      data.set(weights.map((weight) => (step === 0 ? 8 : Math.min(15, Math.floor(weight / step + 8.5)))));
      return step;
    }),
};

const nonLinearLevels = [-127, -104, -83, -65, -49, -35, -22, -10, 1, 13, 25, 38, 53, 69, 89, 113];
const nonLinear = Func("levels", [entry], constantTable(i8, nonLinearLevels)(entry));

const iq4_nl: Format = {
  codeBits: 4,
  groupSize: 32,
  blockSize: 32,
  level: (byte, digit) => nonLinear(cast(i32, field(byte, digit, 4))),
  scale: inHalfPrecision,
  table: nonLinear,
  pack: (matrix) => inBlocksOf32(matrix, (weights, data) => fitScale(weights, nonLinearLevels, data)),
};

function groupWise(bits: number): Format {
  const codeBits = bits === 2 ? 2 : 4;
  const [books, multipliers] = ["books", "multipliers"].map((name) => byRow(Input(name, u8, 2), group));
  const table = Func("levels", [entry], Input("centroids", i8, 1)(entry));
  const book = books(row, group)
    .and(codebooks.bookCount - 1)
    .shl(bits);
  return {
    codeBits,
    groupSize: codebooks.groupSize,
    blockSize: codebooks.blockSize,
    level: (byte, digit) =>
      table(
        cast(
          i32,
          field(byte, digit, codeBits)
            .and(2 ** bits - 1)
            .or(book),
        ),
      ),
    scale: (given) => given,
    multipliers,
    others: [books],
    table,
    pack: (matrix) => codebooks.groupCodebooks(matrix, bits),
  };
}

function interleaved(name: string, format: Format): Method<Floats, "f32"> {
  const { codeBits, groupSize, blockSize, multipliers, others = [], table } = format;
  const digits = 8 / codeBits;
  const bytes = groupSize / digits;
  const { rounded, step, arrange } = roundedToBytes(blockSize);

  // Byte j of a group holds weight j in its lowest field, weight j + bytes in the next, and so on.
  const codeAt = (d: number): Expr<"u8"> =>
    repeatEdge(codes)(
      group
        .mul(groupSize)
        .add(k)
        .add(d * bytes),
      row,
    );
  const fields = sequence(digits, (d) => min(codeAt(d), 2 ** codeBits - 1).shl(d * codeBits));
  const packed = Func("packed", [k, row, group], total(fields).xor(format.flipped ?? 0));
  const scales = Func("blockScales", [row, block], format.scale(repeatEdge(Input("scales", f32, 2))(block, row)));

  const [j, digit, g] = [RDom("j", bytes), RDom("digit", digits), RDom("g", blockSize / groupSize)];
  const widened = Func("widened", [k, token], cast(i16, rounded(k, token)));
  const activation = widened(group.mul(groupSize).add(digit.mul(bytes)).add(j), token);
  const term = cast(i32, format.level(packed(j, row, group), digit)).mul(cast(i32, activation));
  const groupSum = Func("groupSum", [row, group, token], sum([j, digit], term));
  const inBlock = block.mul(blockSize / groupSize).add(g);
  const multiplier = multipliers ? cast(i32, multipliers(row, inBlock)) : 1;
  const blockSum = Func("blockSum", [row, block, token], sum(g, groupSum(row, inBlock, token).mul(multiplier)));
  const b = RDom("b", ceilDiv(codes.extent(0), blockSize));
  const product = Func(
    "product",
    [row, token],
    sum(
      b,
      cast(f32, blockSum(row, b, token))
        .mul(scales(row, b))
        .mul(step(b)),
    ),
  );
  const output = Func(name, [row, token], product(row, token));

  function recipe(s: ScheduleBuilder, target: Target | undefined, tokens: number): void {
    const { byteDotLimit, vectorBytes } = describeTarget(target);
    // A 32-bit lane sums the products of four bytes where one instruction takes any, and otherwise of two halfwords.
    const inBytes = byteDotLimit === 255;
    const [together, tokensAtOnce] = inBytes ? [4, 1] : [2, tokens < 4 ? 1 : 4];
    const rows = inBytes ? vectorBytes / 4 : tokensAtOnce > 1 ? 8 : 16;
    copyEnds(s, output, target);
    arrange(s, target);
    if (!inBytes) s.func(widened).computeRoot().vectorize(k, 16);
    if (table) s.func(table).precompute();
    interleave(s, [packed, scales, ...others, ...(multipliers ? [multipliers] : [])], rows, codes.extent(1));
    s.func(packed).blockStorage(k, together);
    const totals = rowTiles(s, product, rows, b).split(token, token, "tokens", tokensAtOnce, { tail: "round" });
    floatLanes(totals.reorder(lane, "tokens", b, token).unroll("tokens"), target, lane);
    wholeTiles(s.func(blockSum).computeAt(product, b), row, rows).reorder(lane, token, g).vectorize(lane).unroll(token);
    const sums = wholeTiles(s.func(groupSum).computeAt(blockSum, g), row, rows).split(j, j, "together", together);
    sums
      .reorder("together", lane, token, digit, j)
      .vectorize("together")
      .vectorize(lane)
      .unroll(token)
      .unroll(digit)
      .unroll(j, 2);
  }
  return {
    output: withInputs(output),
    pack: format.pack,
    extents: productExtents((groupsOf) => ({
      scales: [groupsOf(blockSize)],
      ...(multipliers && { multipliers: [groupsOf(groupSize)], books: [groupsOf(groupSize)] }),
    })),
    schedule: (target, tokens = 1) => schedule((s) => recipe(s, target, tokens)),
  };
}

/** llama.cpp's 4-bit formats against its Q8_0 activations. A weight is `scales(block, row) × level`. */
export function armInterleaved(options: { readonly format?: "Q4_0" | "IQ4_NL" } = {}): Method<Floats, "f32"> {
  warnOfIgnored("armInterleaved", arguments, 1);
  const { format } = settle("armInterleaved", options, { format: oneOf("Q4_0", "IQ4_NL") });
  return interleaved("armInterleaved", format === "Q4_0" ? q4_0 : iq4_nl);
}

/** A weight is `scales(block, row) × multipliers(group, row) × centroids(2^bits × books(group, row) + code)`. */
export function armCodebooks(options: { readonly bits?: 2 | 3 | 4 } = {}): Method<Floats, "f32"> {
  warnOfIgnored("armCodebooks", arguments, 1);
  const { bits } = settle("armCodebooks", options, { bits: oneOf(2, 3, 4) });
  const method = interleaved("armCodebooks", groupWise(bits));
  const extents = (values: Values): number[] => {
    checkPacked(values, { centroids: [codebooks.bookCount << bits] });
    return method.extents(values);
  };
  return { ...method, extents };
}
