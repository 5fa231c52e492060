/** Replaces a layer's kernels by those that a tuning log has schedules for. */
import { compile, type Kernel } from "../core.ts";
import type { LayerOptions } from "../support/layer-options.ts";
import { scheduleInLog, type TuningLog } from "../support/logs.ts";
import type { BoundMatrix } from "./binding.ts";
import type { CheckedMatrix } from "./matrix.ts";
import { pipelineFor } from "./pipeline.ts";

/** The token count that the kernel for many tokens is looked up at. */
const manyTokens = 64;

/** Takes over `usual`. The log's trials are those of `linearPipeline`, which packs its own weights. */
export async function withLoggedKernels(
  usual: BoundMatrix,
  { format, source, outputs }: CheckedMatrix,
  options: LayerOptions,
  log: TuningLog,
): Promise<BoundMatrix> {
  const kernels = [usual.few, usual.many];
  const replacement = async (tokens: number): Promise<Kernel<"f32"> | undefined> => {
    const { output } = pipelineFor(format, usual.method, tokens);
    const schedule = await scheduleInLog(output, { ...options, log, tunedFor: [outputs, tokens] });
    const kernel = schedule && (await compile(output, { ...options, schedule }));
    try {
      return kernel?.bind(source);
    } finally {
      kernel?.dispose();
    }
  };
  try {
    for (const [i, tokens] of [1, manyTokens].entries()) {
      const tuned = await replacement(tokens);
      if (tuned) kernels.splice(i, 1, tuned)[0].dispose();
    }
  } catch (error) {
    for (const kernel of [...kernels, usual.spread?.kernel]) kernel?.dispose();
    throw error;
  }
  const [few, many] = kernels;
  if (many === usual.many) return { ...usual, few };
  usual.spread?.kernel.dispose();
  return { ...usual, few, many, spread: undefined };
}
