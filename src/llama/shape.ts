/** The sizes that a file's metadata states, with llama.cpp's defaults. */

import type { GgufMetadata } from "../gguf/metadata.ts";
import { quoted } from "../support/describe.ts";
import { amount, badModel, count, text, texts, unsupported } from "./fields.ts";

export interface Shape {
  readonly layers: number;
  /** Of the residual stream, and of the feed-forward network. */
  readonly width: number;
  readonly hidden: number;
  readonly heads: number;
  readonly kvHeads: number;
  readonly headSize: number;
  readonly vocabulary: number;
  readonly context: number;
  readonly epsilon: number;
}

/** These may be stored once for each layer. */
function sameInEveryLayer(metadata: GgufMetadata, key: string, fallback?: number): number {
  const value = metadata[key];
  if (!Array.isArray(value)) return count(metadata, key, fallback);
  if (new Set(value).size > 1) throw unsupported("unsupported-model", `changes ${quoted(key)} from layer to layer`);
  return count({ [key]: value[0] }, key);
}

function checkArchitecture(metadata: GgufMetadata): void {
  const architecture = text(metadata, "general.architecture");
  if (architecture !== "llama") {
    throw unsupported("unsupported-architecture", `has the architecture ${quoted(architecture)}`, 'It runs "llama".');
  }
  const experts = amount(metadata, "llama.expert_count", 0);
  if (experts > 0) throw unsupported("unsupported-model", `is a mixture of ${experts} experts`);
  if (metadata["llama.attention.causal"] === false) throw unsupported("unsupported-model", "has non-causal attention");
}

export function readShape(metadata: GgufMetadata): Shape {
  checkArchitecture(metadata);
  const width = count(metadata, "llama.embedding_length");
  const heads = sameInEveryLayer(metadata, "llama.attention.head_count");
  const kvHeads = sameInEveryLayer(metadata, "llama.attention.head_count_kv", heads);
  if (heads % kvHeads !== 0) throw badModel(`has ${heads} query heads, which cannot share ${kvHeads} heads of keys.`);
  const [headSize, valueSize] = ["key_length", "value_length"].map((name) =>
    count(metadata, `llama.attention.${name}`, Math.floor(width / heads)),
  );
  if (headSize !== valueSize || headSize % 2 !== 0) {
    throw unsupported(
      "unsupported-model",
      `has keys of length ${headSize} and values of length ${valueSize}`,
      "They must be equal and even.",
    );
  }
  return {
    layers: count(metadata, "llama.block_count"),
    width,
    hidden: sameInEveryLayer(metadata, "llama.feed_forward_length"),
    heads,
    kvHeads,
    headSize,
    vocabulary: texts(metadata, "tokenizer.ggml.tokens").length,
    context: count(metadata, "llama.context_length"),
    epsilon: amount(metadata, "llama.attention.layer_norm_rms_epsilon"),
  };
}
