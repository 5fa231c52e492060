/** Checks a file's tensors against its shape, and its size against memory, before any is read. */

import { InputError } from "../core.ts";
import type { GgufTensorInfo } from "../gguf/open.ts";
import { bracketed, quoted } from "../support/describe.ts";
import { freeBytes, limitBytes } from "../support/memory.ts";
import { formatOf } from "../weights/matrix.ts";
import { packedBytes } from "../weights/methods.ts";
import { badModel, unsupported } from "./fields.ts";
import type { Rope } from "./rope.ts";
import type { Shape } from "./shape.ts";

export type Inventory = ReadonlyMap<string, GgufTensorInfo>;

export const embeddingName = "token_embd.weight";
/** Without it, the output is tied to the embedding. */
export const outputName = "output.weight";

/** `[inputs, outputs]` of each matrix of a layer. */
function matricesOf({ width, hidden, heads, kvHeads, headSize }: Shape) {
  return {
    attn_q: [width, heads * headSize],
    attn_k: [width, kvHeads * headSize],
    attn_v: [width, kvHeads * headSize],
    attn_output: [heads * headSize, width],
    ffn_gate: [width, hidden],
    ffn_up: [width, hidden],
    ffn_down: [hidden, width],
  };
}

type Expected = readonly [name: string, extents: readonly number[], need: "required" | "optional"];

/** A generator, so that a damaged layer count stops at the first missing tensor. */
function* expectedTensors(shape: Shape, rope: Rope): Generator<Expected> {
  const { width, vocabulary, layers } = shape;
  yield [embeddingName, [width, vocabulary], "required"];
  yield [outputName, [width, vocabulary], "optional"];
  yield ["output_norm.weight", [width], "required"];
  yield ["rope_freqs.weight", [rope.frequencies.length], "optional"];
  for (let layer = 0; layer < layers; layer++) {
    for (const name of ["attn_norm", "ffn_norm"]) yield [`blk.${layer}.${name}.weight`, [width], "required"];
    for (const [name, extents] of Object.entries(matricesOf(shape))) {
      yield [`blk.${layer}.${name}.weight`, extents, "required"];
      yield [`blk.${layer}.${name}.bias`, [extents[1]], "optional"];
    }
  }
}

const formatFor = ({ name, type }: GgufTensorInfo) => formatOf(type, `The tensor ${quoted(name)}`);

export function takeInventory(tensors: readonly GgufTensorInfo[], shape: Shape, rope: Rope): Inventory {
  const given = new Map(tensors.map((tensor) => [tensor.name, tensor]));
  const inventory = new Map<string, GgufTensorInfo>();
  for (const [name, extents, need] of expectedTensors(shape, rope)) {
    const tensor = given.get(name);
    if (!tensor && need === "required") throw badModel(`lacks the tensor ${quoted(name)}.`);
    if (!tensor) continue;
    const rank = Math.max(extents.length, tensor.extents.length);
    if (Array.from({ length: rank }, (_, d) => (extents[d] ?? 1) !== (tensor.extents[d] ?? 1)).includes(true)) {
      throw badModel(
        `has ${quoted(name)} as ${bracketed(tensor.extents)}, but its metadata needs ${bracketed(extents)}.`,
      );
    }
    formatFor(tensor);
    inventory.set(name, { ...tensor, extents });
  }
  // To leave one out would change the text without a word.
  const extra = tensors.find(({ name }) => !inventory.has(name));
  if (extra) throw unsupported("unsupported-model", `has the tensor ${quoted(extra.name)}`);
  return inventory;
}

const mebibytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;

const total = (sizes: readonly number[]): number => sizes.reduce((a, b) => a + b, 0);

export const largestInLayers = (inventory: Inventory): number =>
  [...inventory.values()].reduce((most, { name, bytes }) => Math.max(most, name.startsWith("blk.") ? bytes : 0), 0);

/** `workingBytes` is what a short run needs beside the weights. `ownMemoryBytes` is for a target that has its own. */
export function checkFits(inventory: Inventory, workingBytes: number, ownMemoryBytes?: number): void {
  const tensors = [...inventory.values()];
  const keptBytes = (tensor: GgufTensorInfo): number => {
    if (tensor.extents.length === 1) return 4 * tensor.extents[0];
    const staysAsStored = tensor.name === embeddingName && inventory.has(outputName);
    return staysAsStored ? tensor.bytes : packedBytes(formatFor(tensor), tensor.extents);
  };
  const weights = total(tensors.map(keptBytes));
  // A matrix lies beside its packed form while it is packed. The output goes first, when there is room to spare.
  const needed = weights + largestInLayers(inventory) + workingBytes;
  if (needed <= (ownMemoryBytes ?? freeBytes())) return;
  const [lack, remedy] =
    ownMemoryBytes === undefined
      ? [
          `wasm memory, but ${mebibytes(freeBytes())} of its ${mebibytes(limitBytes())} are free`,
          ' In Node, the target "native" has no such limit.',
        ]
      : [`memory, but this machine has ${mebibytes(ownMemoryBytes)}`, ""];
  throw new InputError(
    "model-too-large",
    `The model needs ${mebibytes(needed)} of ${lack}. ` +
      `Its tensors take ${mebibytes(total(tensors.map(({ bytes }) => bytes)))} in the file and ${mebibytes(weights)} ` +
      `once packed. Use a smaller model, or a type with fewer bits.${remedy}`,
  );
}
