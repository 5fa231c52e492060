import { engineName } from "../../runtime/engine-name.ts";
import { hasRelaxedSimd } from "../../runtime/features.ts";
import { memoryIsShared } from "../../runtime/heap.ts";
import type { TargetFeatures } from "../description.ts";
import { hexagonOffload } from "../hexagon/target.ts";
import { type Ability, flag, type TargetThat } from "../target.ts";
import { forWasm } from "./runnable.ts";

export interface WasmChoice {
  /** Relaxed SIMD is used where the engine has it and results stay the same. `false` forces standard SIMD. */
  readonly relaxedSimd?: boolean;
}

const featuresWith = (relaxedSimd: boolean): TargetFeatures => ({
  vectorBytes: 16,
  // The engine has those of the processor, and x86 has the fewest.
  vectorRegisters: 16,
  widestLane: 64,
  floatLanes: true,
  lookupEntries: 16,
  byteDotLimit: relaxedSimd ? 127 : 0,
  signedByteDots: false,
  prefetches: false,
  pipelinesLoops: false,
  memories: [],
});

export const wasm: TargetThat<Ability, "wasm"> = {
  name: "wasm",
  features: ({ relaxedSimd = false }) => featuresWith(relaxedSimd),
  options: { relaxedSimd: flag(["machine"]), simd: flag(["emit"], true), offload: flag(["autotune"], false) },
  resolve: async () => ({
    ...wasm,
    features: ({ relaxedSimd = true }) => featuresWith(relaxedSimd && hasRelaxedSimd()),
  }),
  mostThreads: () => (memoryIsShared() ? Infinity : 1),
  run: (_, plan, options) => forWasm(plan, options),
  emit: async (request) => (await import("./emit.ts")).emitWasm(request),
  explain: async (...given) => (await import("./listing.ts")).wasmListing(...given),
  pricing: {
    machineName: engineName,
    costs: async (options) => (await import("./costs.ts")).wasmCosts(options),
    offload: hexagonOffload,
  },
};
