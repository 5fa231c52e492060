/** Quantised layers as a user would first write them, with no schedule and no thought for one. */
import { type GgmlType, ggmlTypeNamed } from "../../src/gguf/types.ts";
import {
  abs,
  bitcast,
  cast,
  clamp,
  constantTable,
  type Expr,
  Func,
  f16,
  f32,
  Input,
  i8,
  i32,
  max,
  maximum,
  RDom,
  round,
  select,
  sum,
  type Tensor,
  u1,
  u2,
  u4,
  u8,
  u16,
  Var,
} from "../../src/index.ts";
import { randomBytes, randomFloats, randomWords } from "../../src/support/random.ts";
import { makeWeights, type Weights } from "../weights.ts";

export interface Size {
  /** A multiple of 256. */
  readonly inputs: number;
  readonly outputs: number;
  readonly tokens: number;
}

export interface PlainLayer {
  readonly output: Func;
  readonly inputs: Readonly<Record<string, Tensor>>;
  readonly extents: readonly number[];
  /** The inputs that are bound. */
  readonly constant: readonly string[];
  /** The type for which `linear` does the most similar work. */
  readonly like: string;
}

type Index = Expr<"i32">;

const [i, m, n, block] = ["i", "m", "n", "block"].map(Var);
const a = Input("a", i8, 2);

const count = (extents: readonly number[]): number => extents.reduce((x, y) => x * y, 1);
const codes = (bits: number, ...extents: number[]): Tensor => ({
  data: randomBytes(Math.ceil((count(extents) * bits) / 8), bits),
  extents,
});
const signedBytes = (...extents: number[]): Tensor => ({
  data: new Int8Array(randomBytes(count(extents), 9).slice().buffer),
  extents,
});
const floats = (...extents: number[]): Tensor => ({ data: randomFloats(count(extents), 3), extents });

/** Whole weights times bytes, with a float scale for each block of a row. */
function scaled(
  { inputs, outputs, tokens }: Size,
  blockElements: number,
  weight: (k: Index) => Index,
  weights: PlainLayer["inputs"],
  like: string,
): PlainLayer {
  const scale = Input("scale", f32, 2);
  const [k, b] = [RDom("k", blockElements), RDom("b", scale.extent(0))];
  const at = b.mul(blockElements).add(k);
  const blockSum = sum(k, weight(at).mul(cast(i32, a(at, n))));
  return {
    output: Func("y", [m, n], sum(b, cast(f32, blockSum).mul(scale(b, m)))),
    inputs: { ...weights, scale: floats(inputs / blockElements, outputs), a: signedBytes(inputs, tokens) },
    extents: [outputs, tokens],
    constant: [...Object.keys(weights), "scale"],
    like,
  };
}

function fourBits(size: Size): PlainLayer {
  const w = Input("w", u4, 2);
  return scaled(size, 32, (k) => cast(i32, w(k, m)).sub(8), { w: codes(4, size.inputs, size.outputs) }, "Q4_0");
}

/** The levels of NF4, times 127 and rounded. */
const normalLevels = Int8Array.of(-127, -88, -67, -50, -36, -23, -12, 0, 10, 20, 31, 43, 56, 71, 92, 127);

function codebook(size: Size): PlainLayer {
  const [w, levels] = [Input("w", u4, 2), Input("levels", i8, 1)];
  const weights = { w: codes(4, size.inputs, size.outputs), levels: { data: normalLevels, extents: [16] } };
  return scaled(size, 64, (k) => cast(i32, levels(cast(i32, w(k, m)))), weights, "IQ4_NL");
}

function twoInputs(size: Size): PlainLayer {
  const [low, high] = [Input("low", u4, 2), Input("high", u1, 2)];
  const weight = (k: Index): Index =>
    cast(i32, low(k, m))
      .or(cast(i32, high(k, m)).shl(4))
      .sub(16);
  const weights = { low: codes(4, size.inputs, size.outputs), high: codes(1, size.inputs, size.outputs) };
  return scaled(size, 32, weight, weights, "Q5_0");
}

function ternary({ inputs, outputs, tokens }: Size): PlainLayer {
  const w = Input("w", u2, 2);
  const k = RDom("k", w.extent(0));
  return {
    output: Func(
      "y",
      [m, n],
      sum(
        k,
        cast(i32, w(k, m))
          .sub(1)
          .mul(cast(i32, a(k, n))),
      ),
    ),
    inputs: { w: codes(2, inputs, outputs), a: signedBytes(inputs, tokens) },
    extents: [outputs, tokens],
    constant: ["w"],
    like: "TQ2_0",
  };
}

function biasAndRelu({ inputs, outputs, tokens }: Size): PlainLayer {
  const [w, pixels, bias] = [Input("w", i8, 2), Input("a", u8, 2), Input("bias", i32, 1)];
  const k = RDom("k", w.extent(0));
  return {
    output: Func("y", [m, n], max(sum(k, cast(i32, w(k, m)).mul(cast(i32, pixels(k, n)))).add(bias(m)), 0)),
    inputs: {
      w: signedBytes(inputs, outputs),
      a: codes(8, inputs, tokens),
      bias: { data: Int32Array.from(randomWords(outputs, 5), (word) => word % 1000), extents: [outputs] },
    },
    extents: [outputs, tokens],
    constant: ["w", "bias"],
    like: "Q8_0",
  };
}

/** Signs on both sides. It has an eighth of the channels, so that its nine taps are about a matmul's work. */
function binaryConvolution({ inputs, outputs, tokens }: Size): PlainLayer {
  const [w, image] = [Input("w", u1, 4), Input("image", u1, 3)];
  const [x, y] = [Var("x"), Var("y")];
  const [c, dx, dy] = [RDom("c", w.extent(0)), RDom("dx", 3), RDom("dy", 3)];
  const sign = (bit: Expr<"u1">): Index => cast(i32, bit).mul(2).sub(1);
  const [channels, side] = [inputs / 8, Math.ceil(Math.sqrt(tokens))];
  return {
    output: Func("out", [m, x, y], sum([c, dx, dy], sign(w(c, dx, dy, m)).mul(sign(image(c, x.add(dx), y.add(dy)))))),
    inputs: { w: codes(1, channels, 3, 3, outputs), image: codes(1, channels, side + 2, side + 2) },
    extents: [outputs, side, side],
    constant: ["w"],
    like: "Q1_0",
  };
}

const file = Input("w", u8, 2);
const byte = (offset: Index): Index => cast(i32, file(offset, m));
const half = (offset: Index): Expr<"f32"> =>
  cast(f32, bitcast(f16, cast(u16, byte(offset).or(byte(offset.add(1)).shl(8)))));

/** `rounded(i, block, n)` times `step(block, n)` is near an activation. */
function roundedBlocks(blockElements: number): { step: Func<"f32">; rounded: Func<"i8"> } {
  const x = Input("x", f32, 2);
  const each = RDom("each", blockElements);
  const peak = Func("peak", [block, n], maximum(each, abs(x(block.mul(blockElements).add(each), n))));
  const gain = Func("gain", [block, n], select(peak(block, n).gt(0), cast(f32, 127).div(peak(block, n)), 0));
  const nearest = cast(i32, round(x(block.mul(blockElements).add(i), n).mul(gain(block, n))));
  return {
    step: Func("step", [block, n], peak(block, n).div(127)),
    rounded: Func("rounded", [i, block, n], cast(i8, clamp(nearest, -127, 127))),
  };
}

function fromFile({ inputs, outputs, tokens }: Size, like: string, value: Expr<"f32">): PlainLayer {
  const { data } = makeWeights(ggmlTypeNamed(like) as GgmlType, [inputs, outputs]) as Weights;
  return {
    output: Func("y", [m, n], value),
    inputs: { w: { data, extents: [data.length / outputs, outputs] }, x: floats(inputs, tokens) },
    extents: [outputs, tokens],
    constant: ["w"],
    like,
  };
}

/** Blocks of 18 bytes: a scale, and 32 codes, of which the first 16 are the low halves of the bytes. */
function nibbleBlocks(size: Size, like: string, level: (code: Index) => Index): PlainLayer {
  const { step, rounded } = roundedBlocks(32);
  const [k, b] = [RDom("k", 32), RDom("b", file.extent(0).div(18))];
  const code = byte(b.mul(18).add(2).add(k.mod(16)))
    .shr(k.div(16).mul(4))
    .and(15);
  const blockSum = sum(k, level(code).mul(cast(i32, rounded(k, b, n))));
  return fromFile(size, like, sum(b, half(b.mul(18)).mul(cast(f32, blockSum)).mul(step(b, n))));
}

const nonLinearLevels = [-127, -104, -83, -65, -49, -35, -22, -10, 1, 13, 25, 38, 53, 69, 89, 113];

/** Blocks of 144 bytes: two scales, a 6-bit multiplier and minimum for each of 8 groups, and 256 codes. */
function groupsWithMinima(size: Size): PlainLayer {
  const { step, rounded } = roundedBlocks(256);
  const [k, g, b] = [RDom("k", 32), RDom("g", 8), RDom("b", file.extent(0).div(144))];
  const start = b.mul(144);
  const sixBits = (first: number, shift: number): Index => {
    const whole = byte(start.add(first).add(g.mod(4)));
    const low = byte(start.add(12).add(g.mod(4)))
      .shr(shift)
      .and(15);
    return select(g.lt(4), whole.and(63), low.or(whole.shr(6).shl(4)));
  };
  const code = byte(start.add(16).add(g.div(2).mul(32)).add(k))
    .shr(g.mod(2).mul(4))
    .and(15);
  const activation = cast(i32, rounded(g.mul(32).add(k), b, n));
  const products = sum(g, sixBits(4, 0).mul(sum(k, code.mul(activation))));
  const minima = sum(g, sixBits(8, 4).mul(sum(k, activation)));
  const blockSum = half(start)
    .mul(cast(f32, products))
    .sub(half(start.add(2)).mul(cast(f32, minima)));
  return fromFile(size, "Q4_K", sum(b, blockSum.mul(step(b, n))));
}

export const plainLayers: Readonly<Record<string, (size: Size) => PlainLayer>> = {
  "four bits": fourBits,
  codebook,
  ternary,
  "two inputs": twoInputs,
  "binary convolution": binaryConvolution,
  "bias and ReLU": biasAndRelu,
  Q4_0: (size) => nibbleBlocks(size, "Q4_0", (code) => code.sub(8)),
  IQ4_NL: (size) => nibbleBlocks(size, "IQ4_NL", (code) => cast(i32, constantTable(i8, nonLinearLevels)(code))),
  Q4_K: groupsWithMinima,
};
