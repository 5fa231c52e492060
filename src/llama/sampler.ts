import { BitloomError } from "../core.ts";
import { randomWord } from "../support/random.ts";

export interface Sampling {
  readonly temperature: number;
  readonly topK: number;
  readonly seed: number;
}

/** The `count` tokens with the highest logits, the highest first and the lowest id first among equals. */
function likeliest(logits: Float32Array, count: number): number[] {
  const kept: number[] = [];
  let threshold = -Infinity;
  const trim = (): void => {
    kept.sort((a, b) => logits[b] - logits[a]).splice(count);
    threshold = logits[kept[kept.length - 1]];
  };
  for (let token = 0; token < logits.length; token++) {
    const logit = logits[token];
    if (logit <= threshold) continue;
    if (!Number.isFinite(logit)) {
      throw new BitloomError("not-finite", `The model gave ${logit} as a logit. Its weights may be damaged.`);
    }
    if (kept.push(token) === 2 * count) trim();
  }
  trim();
  return kept;
}

/** Draws a token. The same seed and `step` give the same draw. */
export function sample(logits: Float32Array, { temperature, topK, seed }: Sampling, step: number): number {
  const tokens = likeliest(logits, temperature === 0 ? 1 : topK);
  if (tokens.length === 1) return tokens[0];
  const weights = tokens.map((token) => Math.exp((logits[token] - logits[tokens[0]]) / temperature));
  let left = (weights.reduce((a, b) => a + b) * randomWord(step + 1, seed)) / 2 ** 32;
  for (const [place, weight] of weights.entries()) {
    left -= weight;
    if (left < 0) return tokens[place];
  }
  return tokens[0];
}
