/** Checks a binary matrix, packs it once, and binds it to the kernels that suit its size. */
import { compile, type Expr, InputError, type Kernel, resolveTarget, schedule, type Tensor } from "../../core.ts";
import { described, isRecord } from "../../support/describe.ts";
import { checkedLayerOptions, type LayerOptions } from "../../support/layer-options.ts";
import { countRows } from "../rows.ts";
import { sharedKernels } from "../shared-kernels.ts";
import { byCounting } from "./counting.ts";
import { byLookup, fillsBatches, suitsLookups } from "./lookup.ts";
import { type Packed, packing, readPacked, type Scheduled, type Shape, shapeFor } from "./words.ts";

/** Rows of bits. Each starts a new word and fills words from their lowest bit; bits past a row's end are ignored. */
export interface BinaryMatrix {
  readonly bits: number;
  readonly rows: number;
  readonly data: Uint32Array;
}

export interface BoundRows {
  readonly bits: number;
  readonly rows: number;
  /** The kernels' Input for an array of tokens. */
  tokensOf(what: string, data: Uint32Array): Tensor<"u32">;
  kernelFor(tokens: number): Kernel<"i32">;
  dispose(): void;
}

const mostBits = 2 ** 30;

const kernelsOf = <T extends Expr["type"]>(build: (shape: Shape, packed: Packed) => Scheduled<T>) =>
  sharedKernels(async (options) => {
    const shape = shapeFor(await resolveTarget(options));
    const { output, recipe } = build(shape, readPacked(shape));
    return compile(output, { ...options, schedule: schedule(recipe) });
  });

const [packer, counting, lookingUp] = [kernelsOf(packing), kernelsOf(byCounting), kernelsOf(byLookup)];

async function bindPacked(weights: Tensor, bits: number, options: LayerOptions): Promise<Kernel<"i32">[]> {
  const shape = shapeFor(await resolveTarget(options));
  const rows = weights.extents[1];
  const products = [await counting(options), ...(suitsLookups(shape, bits, rows) ? [await lookingUp(options)] : [])];
  const kernel = await packer(options);
  const [words, tiles] = [Math.ceil(bits / shape.wordBits), Math.ceil(rows / shape.tileRows)];
  const into = kernel.allocate(`u${shape.wordBits}` as const, [shape.tileRows, words, tiles]);
  try {
    kernel.run({ weights, bits }, into.extents, { into });
    const packed = { data: into.data, extents: [shape.tileRows * words, tiles] };
    return products.map((product) => product.bind({ packed, bits }));
  } finally {
    into.dispose();
  }
}

export async function bindRows(call: string, matrix: BinaryMatrix, options: LayerOptions): Promise<BoundRows> {
  if (!isRecord(matrix)) {
    throw new InputError("not-a-tensor", `${call} needs { bits, rows, data }, not ${described(matrix)}.`);
  }
  const { bits, rows, data } = matrix;
  if (!Number.isInteger(bits) || bits < 1 || bits > mostBits) {
    throw new InputError("bad-extents", `${call} needs "bits" from 1 to ${mostBits}, not ${described(bits)}.`);
  }
  const words = Math.ceil(bits / 32);
  const tokensOf: BoundRows["tokensOf"] = (what, given) => ({
    data: given,
    extents: [words, countRows(what, given, Uint32Array, words, `row of ${bits} bits`)],
  });
  const weights = tokensOf(`The data given to ${call}`, data);
  if (weights.extents[1] !== rows) {
    const held = `${weights.extents[1]} rows of ${words} words`;
    throw new InputError("wrong-length", `${call} was told of ${described(rows)} rows, but its data holds ${held}.`);
  }
  const [few, many = few] = await bindPacked(weights, bits, checkedLayerOptions(call, options));
  return {
    bits,
    rows,
    tokensOf,
    kernelFor: (tokens) => (fillsBatches(tokens) ? many : few),
    dispose() {
      few.dispose();
      many.dispose();
    },
  };
}
