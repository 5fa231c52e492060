/** Compiles the operators. Models share them, as layers share their products. */
import { compile, type Kernel, resolveTarget } from "../core.ts";
import { oncePer, sharedKernels } from "../kernels/shared-kernels.ts";
import type { LayerOptions } from "../support/layer-options.ts";
import type { Format } from "../weights/format.ts";
import type { Method } from "../weights/products/method.ts";
import { attention, type HeadShape, rotation } from "./attention.ts";
import { addition, embedding, type Operator, rmsNorm, swiglu, tiedEmbedding } from "./operators.ts";

export interface Kernels {
  readonly add: Kernel<"f32">;
  readonly swiglu: Kernel<"f32">;
  readonly rotate: Kernel<readonly "f32"[]>;
  readonly attend: Kernel<"f32">;
}

const compiled = ({ output, schedule }: Operator, options: LayerOptions): Promise<Kernel<"f32">> =>
  compile(output, { ...options, schedule });

export const embeddingKernel = oncePer((format: Format) =>
  sharedKernels((options) => compiled(embedding(format), options)),
);

export const tiedEmbeddingKernel = oncePer((method: Method) =>
  sharedKernels((options) => compiled(tiedEmbedding(method), options)),
);

export const normKernel = sharedKernels((options) => compiled(rmsNorm(), options));

const forAnyShape = sharedKernels(async (options) => ({
  add: await compiled(addition(), options),
  swiglu: await compiled(swiglu(), options),
}));

const byHeadShape = new Map<string, (options: LayerOptions) => Promise<Kernels>>();

export function kernelsFor(heads: HeadShape, options: LayerOptions): Promise<Kernels> {
  const key = JSON.stringify(heads);
  const shared =
    byHeadShape.get(key) ??
    sharedKernels(async (options) => {
      const { outputs, schedule } = rotation(heads);
      const target = await resolveTarget(options);
      const [common, rotate, attend] = await Promise.all([
        forAnyShape(options),
        compile(outputs, { ...options, schedule }),
        compiled(attention(heads, target), options),
      ]);
      return { ...common, rotate, attend };
    });
  byHeadShape.set(key, shared);
  return shared(options);
}
