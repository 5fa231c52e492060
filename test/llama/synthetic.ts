/** Small models with random weights, and the same network in plain JavaScript. */
import { randomFloats } from "../../src/support/random.ts";
import { type TensorToWrite, type Value, value, writeGguf } from "../support/gguf-writer.ts";

export interface Design {
  readonly width: number;
  readonly hidden: number;
  readonly layers: number;
  readonly heads: number;
  readonly kvHeads: number;
  readonly headSize: number;
  readonly context: number;
  readonly tied?: boolean;
  readonly biases?: boolean;
  readonly ropeDivisors?: readonly number[];
  /** Replaces the metadata of these keys, or with `undefined` removes it. */
  readonly metadata?: Readonly<Record<string, Value | undefined>>;
  readonly spellings?: readonly string[];
}

export const small: Design = { width: 32, hidden: 44, layers: 2, heads: 4, kvHeads: 2, headSize: 8, context: 200 };

export const strings = (items: readonly string[]): Value => value.array(items.map(value.string));

const byteTokens = Array.from({ length: 256 }, (_, byte) => `<0x${byte.toString(16).toUpperCase().padStart(2, "0")}>`);
export const sentencePieces = (words: readonly string[]): string[] => ["<unk>", "<s>", "</s>", ...byteTokens, ...words];

const kindOf = (spelling: string): number => {
  if (spelling === "<unk>") return 2;
  if (byteTokens.includes(spelling)) return 6;
  if (/^<(\/?s|\|.*\|)>$/.test(spelling)) return 3;
  return /^<\w+>$/.test(spelling) ? 4 : 1;
};

export function tensorsOf(design: Design): (TensorToWrite & { data: Float32Array })[] {
  const { width, hidden, layers, heads, kvHeads, headSize, spellings = sentencePieces([]) } = design;
  const tensors = [];
  const add = (name: string, extents: number[], scale: number, middle = 0) => {
    const data = randomFloats(extents[0] * (extents[1] ?? 1), tensors.length + 1).map((x) => middle + x * scale);
    tensors.push({ name, type: "F32", extents, data });
  };
  add("token_embd.weight", [width, spellings.length], 0.5);
  add("output_norm.weight", [width], 0.3, 1);
  if (!design.tied) add("output.weight", [width, spellings.length], 0.5);
  const [query, key] = [heads * headSize, kvHeads * headSize];
  const matrices = {
    ...{ attn_q: [width, query], attn_k: [width, key], attn_v: [width, key], attn_output: [query, width] },
    ...{ ffn_gate: [width, hidden], ffn_up: [width, hidden], ffn_down: [hidden, width] },
  };
  for (let layer = 0; layer < layers; layer++) {
    for (const name of ["attn_norm", "ffn_norm"]) add(`blk.${layer}.${name}.weight`, [width], 0.3, 1);
    for (const [name, extents] of Object.entries(matrices)) {
      add(`blk.${layer}.${name}.weight`, extents, 2 / Math.sqrt(extents[0]));
      if (design.biases) add(`blk.${layer}.${name}.bias`, [extents[1]], 0.5);
    }
  }
  const data = design.ropeDivisors && Float32Array.from(design.ropeDivisors);
  return data ? [...tensors, { name: "rope_freqs.weight", type: "F32", extents: [data.length], data }] : tensors;
}

export function fileOf(design: Design, tensors: readonly TensorToWrite[] = tensorsOf(design)): Buffer {
  const { spellings = sentencePieces([]) } = design;
  const metadata = {
    "general.architecture": value.string("llama"),
    "llama.context_length": value.u32(design.context),
    "llama.embedding_length": value.u32(design.width),
    "llama.feed_forward_length": value.u32(design.hidden),
    "llama.block_count": value.u32(design.layers),
    "llama.attention.head_count": value.u32(design.heads),
    "llama.attention.head_count_kv": value.u32(design.kvHeads),
    "llama.attention.key_length": value.u32(design.headSize),
    "llama.attention.value_length": value.u32(design.headSize),
    "llama.attention.layer_norm_rms_epsilon": value.f32(2 ** -10),
    "tokenizer.ggml.model": value.string("llama"),
    "tokenizer.ggml.tokens": strings(spellings),
    "tokenizer.ggml.scores": value.array(spellings.map((_, id) => value.f32(-id))),
    "tokenizer.ggml.token_type": value.array(spellings.map((spelling) => value.i32(kindOf(spelling)))),
    ...design.metadata,
  };
  return writeGguf({ metadata: Object.fromEntries(Object.entries(metadata).filter(([, given]) => given)), tensors });
}

/** Radians a position for each pair of a head, and the length that those pairs are scaled to. */
export interface Rotary {
  readonly frequencies: readonly number[];
  readonly magnitude?: number;
}

export const plainFrequencies = (dimensions: number, base = 10_000): number[] =>
  Array.from({ length: dimensions / 2 }, (_, pair) => 1 / base ** ((2 * pair) / dimensions));

const dot = (a: ArrayLike<number>, b: readonly number[]): number => b.reduce((total, x, i) => total + a[i] * x, 0);

/** The logits after each token, one token at a time and in doubles. */
export function referenceLogits(
  design: Design,
  ids: readonly number[],
  { frequencies, magnitude = 1 }: Rotary = { frequencies: plainFrequencies(design.headSize) },
  tensors: readonly { name: string; data: Float32Array }[] = tensorsOf(design),
): number[][] {
  const { width, heads, kvHeads, headSize } = design;
  const named = Object.fromEntries(tensors.map(({ name, data }) => [name, data]));
  const times = (name: string, x: number[]): number[] =>
    Array.from(
      { length: named[`${name}.weight`].length / x.length },
      (_, row) => dot(named[`${name}.weight`].subarray(row * x.length), x) + (named[`${name}.bias`]?.[row] ?? 0),
    );
  const norm = (name: string, x: number[]): number[] => {
    const root = Math.sqrt(dot(x, x) / width + 2 ** -10);
    return x.map((each, i) => (named[`${name}.weight`][i] * each) / root);
  };
  const turned = (x: number[], position: number): number[] =>
    x.map((each, i) => {
      const angle = position * frequencies[(i % headSize) >> 1];
      if (Number.isNaN(angle)) return each;
      return magnitude * (each * Math.cos(angle) + (i % 2 ? x[i - 1] : -x[i + 1]) * Math.sin(angle));
    });
  const headOf = (x: number[], head: number): number[] => x.slice(head * headSize, (head + 1) * headSize);
  const attend = (q: number[], past: { k: number[]; v: number[] }[]): number[] =>
    Array.from({ length: heads }, (_, head) => {
      const shared = Math.floor(head / (heads / kvHeads));
      const weights = past.map(({ k }) => Math.exp(dot(headOf(q, head), headOf(k, shared)) / Math.sqrt(headSize)));
      const mass = weights.reduce((a, b) => a + b);
      return headOf(q, head).map(
        (_, d) =>
          dot(
            past.map(({ v }) => v[shared * headSize + d]),
            weights,
          ) / mass,
      );
    }).flat();

  const pasts = Array.from({ length: design.layers }, () => []);
  return ids.map((id, position) => {
    let x = Array.from(named["token_embd.weight"].subarray(id * width, (id + 1) * width));
    for (const [layer, past] of pasts.entries()) {
      const at = `blk.${layer}.`;
      const a = norm(`${at}attn_norm`, x);
      past.push({ k: turned(times(`${at}attn_k`, a), position), v: times(`${at}attn_v`, a) });
      x = times(`${at}attn_output`, attend(turned(times(`${at}attn_q`, a), position), past)).map((y, i) => x[i] + y);
      const f = norm(`${at}ffn_norm`, x);
      const up = times(`${at}ffn_up`, f);
      const gated = times(`${at}ffn_gate`, f).map((gate, i) => (gate / (1 + Math.exp(-gate))) * up[i]);
      x = times(`${at}ffn_down`, gated).map((y, i) => x[i] + y);
    }
    return times(design.tied ? "token_embd" : "output", norm("output_norm", x));
  });
}
