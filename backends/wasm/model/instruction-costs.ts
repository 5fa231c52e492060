/** What V8 makes of each wasm instruction on x86-64 with AVX, as far as the cost model needs to know. */
import type { InstructionCost } from "../../vector/model/core.ts";

/** The first pattern that matches counts. */
const costs: readonly (readonly [RegExp, InstructionCost])[] = [
  [/^br_if/, { scalar: 2, load: 1 }],
  [/^call \$xorByte/, { scalar: 60 }],
  [/^call/, { scalar: 30, load: 8, store: 8 }],
  [/^v128\.load(8|16)_splat|^v128\.load(8x8|16x4|32x2)|^v128\.load\d+_lane/, { load: 1, shuffle: 1 }],
  [/^v128\.store\d+_lane/, { store: 1, shuffle: 1 }],
  // Loads into general registers have more ports, and often join the instruction that uses them.
  [/^i(32|64)\.load/, { load: 0.6 }],
  [/\.load/, { load: 1 }],
  [/\.store/, { store: 1 }],
  [/^v128\.const/, { scalar: 2, shuffle: 2 }],
  [/^v128\.bitselect/, { vector: 3, latency: 2 }],
  [/^v128\.not/, { vector: 2 }],
  [/^i8x16\.swizzle/, { vector: 1, shuffle: 1, load: 1, latency: 2 }],
  [/^i8x16\.popcnt/, { vector: 4, shuffle: 2, load: 2, latency: 4 }],
  [/^i8x16\.shl/, { vector: 2, shuffle: 2, scalar: 1, latency: 2 }],
  [/^i8x16\.shr/, { vector: 2, shuffle: 3, latency: 3 }],
  [/^i64x2\.mul/, { vector: 5, multiply: 3, latency: 5 }],
  [/^i64x2\.(shr_s|abs)/, { vector: 5, latency: 3 }],
  [/^i16x8\.extmul/, { shuffle: 2, vector: 1, multiply: 1, latency: 3 }],
  [/^i32x4\.extmul/, { multiply: 2, shuffle: 1, latency: 3 }],
  [/^i64x2\.extmul/, { multiply: 1, shuffle: 2, latency: 3 }],
  [/^i32x4\.extadd_pairwise_i16x8_u/, { vector: 3, latency: 2 }],
  [/extadd_pairwise/, { multiply: 1, load: 1, latency: 2 }],
  [/extend_high/, { shuffle: 2, latency: 2 }],
  [/splat|_lane/, { shuffle: 2, latency: 3 }],
  [/shuffle|swizzle|extend_low|narrow/, { shuffle: 1 }],
  [/^f32(x4)?\.(div|sqrt)/, { multiply: 7, latency: 5 }],
  [/^f32x4\.(min|max)/, { vector: 8, latency: 6 }],
  [/^f32\.(min|max)/, { vector: 3, scalar: 5, latency: 2 }],
  [/^f32x4\.(abs|neg)/, { vector: 1, load: 1 }],
  [/trunc_sat|convert_i32x4_u/, { vector: 7, latency: 6 }],
  [/^f32(x4)?\.(add|sub)/, { multiply: 1, latency: 1.25 }],
  [/^f32(x4)?\.(mul|convert|nearest|floor|ceil)|x\d+\.(mul|dot|relaxed_dot|q15)/, { multiply: 1, latency: 1.5 }],
  [/x\d+\.(ne|[lg][te]_u|[lg]e_s|neg)$/, { vector: 2, latency: 2 }],
  [/^i(32|64)\.(div|rem)/, { scalar: 30, latency: 6 }],
  [/^i(32|64)\.mul/, { scalar: 1.5, latency: 1.5 }],
  [/^select/, { scalar: 2, latency: 1 }],
  [/^i(32|64)\./, { scalar: 1, latency: 0.5 }],
];

const known = new Map<string, InstructionCost>();

export function instructionCost(instruction: string): InstructionCost {
  const end = instruction.startsWith("call") ? -1 : instruction.indexOf(" ");
  const name = end < 0 ? instruction : instruction.slice(0, end);
  const cost = known.get(name) ?? costs.find(([pattern]) => pattern.test(name))?.[1] ?? { vector: 1 };
  known.set(name, cost);
  return cost;
}
