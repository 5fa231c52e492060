import { type Processor, processors } from "../../../backends/c/traits.ts";
import type { TargetFeatures } from "../description.ts";
import { choice, type TargetThat } from "../target.ts";

export interface ProcessorChoice {
  /** The kind of processor that C is made for: `"generic"` by default. The same source builds for any other. */
  readonly processor?: keyof typeof processors;
}

export const featuresOf = (processor: Processor): TargetFeatures => ({
  ...processor,
  widestLane: 64,
  prefetches: true,
  floatLanes: true,
  pipelinesLoops: false,
  memories: [],
});

const chosen = ({ processor = "generic" }: ProcessorChoice): Processor => processors[processor];

export const c: TargetThat<"emit", "c"> = {
  name: "c",
  features: (options) => featuresOf(chosen(options)),
  options: { processor: choice(["machine", "emit"], Object.keys(processors)) },
  emit: async (request) => (await import("./emit.ts")).emitC(request, chosen(request.options)),
};
