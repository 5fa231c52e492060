/** The angles of the rotary embedding, with the scaling that the file stores. */

import type { GgufMetadata } from "../gguf/metadata.ts";
import { quoted } from "../support/describe.ts";
import { amount, badModel, count, text, unsupported } from "./fields.ts";
import type { Shape } from "./shape.ts";

export interface Rope {
  /** Radians a position, for each pair that turns. A head's further pairs stay as they are. */
  readonly frequencies: readonly number[];
  readonly magnitude: number;
}

const scalings = ["none", "linear", "yarn"];

/** YaRN (Peng et al.) keeps the pairs that turn 32 times in the original context, and slows those that turn once. */
function yarnShareKept(pair: number, dimensions: number, base: number, originalContext: number): number {
  const pairTurning = (turns: number): number =>
    (dimensions * Math.log(originalContext / (2 * Math.PI * turns))) / (2 * Math.log(base));
  const low = Math.max(0, Math.floor(pairTurning(32)));
  const high = Math.min(dimensions - 1, Math.ceil(pairTurning(1)));
  return 1 - Math.min(1, Math.max(0, (pair - low) / Math.max(0.001, high - low)));
}

export function readRope(metadata: GgufMetadata, { headSize, context }: Shape): Rope {
  const dimensions = count(metadata, "llama.rope.dimension_count", headSize);
  if (dimensions > headSize || dimensions % 2 !== 0) {
    throw badModel(`rotates ${dimensions} dimensions, which are not whole pairs of a head of ${headSize}.`);
  }
  const scaling = text(metadata, "llama.rope.scaling.type", "linear");
  if (!scalings.includes(scaling)) {
    throw unsupported(
      "unsupported-model",
      `has the RoPE scaling ${quoted(scaling)}`,
      `It runs ${scalings.join(", ")}.`,
    );
  }
  // A stored 0 means that the value was not set.
  const base = amount(metadata, "llama.rope.freq_base", 0) || 10_000;
  const stored = amount(metadata, "llama.rope.scaling.factor", amount(metadata, "llama.rope.scale_linear", 0));
  const factor = scaling === "none" ? 1 : stored || 1;
  const originalContext = amount(metadata, "llama.rope.scaling.original_context_length", 0) || context;
  const frequencies = Array.from({ length: dimensions / 2 }, (_, pair) => {
    const kept = scaling === "yarn" ? yarnShareKept(pair, dimensions, base, originalContext) : 0;
    return base ** ((-2 * pair) / dimensions) * (kept + (1 - kept) / factor);
  });
  const boost = scaling === "yarn" && factor > 1 ? 1 + 0.1 * Math.log(factor) : 1;
  return { frequencies, magnitude: boost * amount(metadata, "llama.rope.scaling.attn_factor", 1) };
}

/** Llama 3.1 and later store their scaling as a divisor for each pair. */
export const slowedBy = (rope: Rope, divisors: Float32Array): Rope => ({
  ...rope,
  frequencies: rope.frequencies.map((frequency, pair) => frequency / divisors[pair]),
});

/** Fills the tables that `rotation` reads, with a column for each position from `start`. */
export function writeAngles(rope: Rope, start: number, headSize: number, cos: Float32Array, sin: Float32Array): void {
  for (let at = 0; at < cos.length; at += 2) {
    const frequency = rope.frequencies.at((at % headSize) / 2);
    const angle = (start + Math.floor(at / headSize)) * (frequency ?? 0);
    const magnitude = frequency === undefined ? 1 : rope.magnitude;
    cos[at] = cos[at + 1] = magnitude * Math.cos(angle);
    sin[at + 1] = magnitude * Math.sin(angle);
    sin[at] = -sin[at + 1];
  }
}
