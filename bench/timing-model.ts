import type { GgmlType } from "../src/gguf/types.ts";
import { randomFloats } from "../src/support/random.ts";
import { type TensorToWrite, value, writeGguf } from "../test/support/gguf-writer.ts";
import type { Shape } from "./options.ts";
import { makeWeights, type Quantizer, type Weights } from "./weights.ts";

const [width, hidden, heads, kvHeads] = [2048, 8192, 32, 8];
const keyWidth = (width / heads) * kvHeads;
const matrices: Readonly<Record<string, Shape>> = {
  attn_q: [width, width],
  attn_k: [width, keyWidth],
  attn_v: [width, keyWidth],
  attn_output: [width, width],
  ffn_gate: [width, hidden],
  ffn_up: [width, hidden],
  ffn_down: [hidden, width],
};

const special = ["<unk>", "<s>", "</s>"];
const bytes = Array.from({ length: 256 }, (_, byte) => `<0x${byte.toString(16).toUpperCase().padStart(2, "0")}>`);
const words = Array.from({ length: 253 }, (_, word) => `▁w${word}`);
const spellings = [...special, ...bytes, ...words];
const kinds = [2, 3, 3, ...bytes.map(() => 6), ...words.map(() => 1)];

/** A text of this many tokens, from 4: one starts it, three spell its leading space, and each letter is another. */
export const promptOf = (tokens: number): string =>
  Array.from({ length: tokens - 4 }, (_, i) => "weights"[i % 7]).join("");

const small = (values: Float32Array): Float32Array => values.map((each) => 0.03 * each);

const floats = (name: string, extents: number[], data: Float32Array): TensorToWrite => ({
  name: `${name}.weight`,
  type: "F32",
  extents,
  data,
});

function layerTensors(type: GgmlType, quantize?: Quantizer): TensorToWrite[] {
  const quantizeSmall: Quantizer = (type, values, inputs) => quantize?.(type, small(values), inputs);
  return [
    ...["attn_norm", "ffn_norm"].map((name) => floats(name, [width], new Float32Array(width).fill(1))),
    ...Object.entries(matrices).map(([name, extents]) => ({
      name: `${name}.weight`,
      ...(makeWeights(type, extents, quantizeSmall) as Weights),
    })),
  ];
}

/** Layers in the shape of Llama 3.2 1B's, with random weights and a vocabulary of 512. */
export function timingModel(type: GgmlType, layers: number, quantize?: Quantizer): Buffer {
  const table = (seed: number): Float32Array => small(randomFloats(width * spellings.length, seed));
  const layer = layerTensors(type, quantize);
  const tensors = [
    floats("token_embd", [width, spellings.length], table(2)),
    floats("output_norm", [width], new Float32Array(width).fill(1)),
    // Only words can win, so no engine stops early.
    floats("output", [width, spellings.length], table(3).fill(0, 0, width * (spellings.length - words.length))),
    ...Array.from({ length: layers }, (_, i) =>
      layer.map((tensor) => ({ ...tensor, name: `blk.${i}.${tensor.name}` })),
    ).flat(),
  ];
  const metadata = {
    "general.architecture": value.string("llama"),
    "llama.context_length": value.u32(2048),
    "llama.embedding_length": value.u32(width),
    "llama.feed_forward_length": value.u32(hidden),
    "llama.block_count": value.u32(layers),
    "llama.attention.head_count": value.u32(heads),
    "llama.attention.head_count_kv": value.u32(kvHeads),
    "llama.attention.layer_norm_rms_epsilon": value.f32(1e-5),
    "tokenizer.ggml.model": value.string("llama"),
    "tokenizer.ggml.tokens": value.array(spellings.map(value.string)),
    "tokenizer.ggml.token_type": value.array(kinds.map(value.i32)),
  };
  return writeGguf({ metadata, tensors });
}
