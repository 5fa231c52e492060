import { widestVector } from "../../../backends/c/traits.ts";
import type { TargetThat } from "../target.ts";

export const c: TargetThat<"emit", "c"> = {
  name: "c",
  // Those of AVX2. The same source builds for other processors.
  features: () => ({
    vectorBytes: widestVector,
    vectorRegisters: 16,
    widestLane: 64,
    floatLanes: true,
    lookupEntries: 16,
    byteDotLimit: 127,
    pipelinesLoops: false,
    memories: [],
  }),
  emit: async (request) => (await import("./emit.ts")).emitC(request),
};
