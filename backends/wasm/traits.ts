import type { TargetTraits } from "../../ir/lower/pass.ts";

export const wasmTraits: TargetTraits = { vectorBytes: 16, registerBytes: 512, prefetches: false };
