import type { TargetTraits } from "../../ir/lower/pass.ts";

/** No C vector is wider than this. Compilers split one that a machine lacks into halves. */
export const widestVector = 32;

export const cTraits: TargetTraits = {
  vectorBytes: widestVector,
  registerBytes: 1024,
  prefetches: true,
  wideIndex: true,
};
