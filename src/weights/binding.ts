/** Packs a matrix for the fastest method that covers its weights, and binds it to the kernels that layers share. */
import { compile, type Kernel, resolveTarget, schedule } from "../core.ts";
import { oncePer, sharedKernels } from "../kernels/shared-kernels.ts";
import type { LayerOptions } from "../support/layer-options.ts";
import type { CheckedMatrix } from "./matrix.ts";
import { methodsFor } from "./methods.ts";
import { compilePacker, pack, readPacked } from "./packing.ts";
import type { Method, ProductOf } from "./products/method.ts";
import { vectorsOf } from "./products/vectors.ts";

export interface BoundMatrix {
  readonly method: Method;
  readonly few: Kernel<"f32">;
  readonly many: Kernel<"f32">;
  readonly spread?: { readonly kernel: Kernel<"f32">; readonly mostTokens: number };
  readonly companion?: Kernel<"f32">;
}

/** Gives a further kernel that reads a method's parts through `readPacked`. */
export type Companion = (method: Method) => Promise<Kernel<"f32">>;

const packerOf = oncePer((method: Method) => sharedKernels((options) => compilePacker(method, options)));

const kernelOf = oncePer((method: Method) =>
  oncePer((productOf: ProductOf) =>
    sharedKernels((options) => {
      const { output, recipe } = productOf(readPacked(method));
      return compile(output, { ...options, schedule: schedule(recipe) });
    }),
  ),
);

export async function bindMatrix(
  matrix: CheckedMatrix,
  options: LayerOptions,
  companionOf?: Companion,
): Promise<BoundMatrix> {
  const target = await resolveTarget(options);
  for (const method of methodsFor(matrix.format)(vectorsOf(target))) {
    // Tasks are sized by the caches and threads of a real machine.
    const products = (!target.modelled && method.sizedFor?.(matrix.outputs, target.threads)) || method;
    // A C compiler runs in a process of its own, so these can overlap.
    const [packer, few, many, spread, companion] = await Promise.all([
      packerOf(method)(options),
      kernelOf(method)(products.few)(options),
      kernelOf(method)(products.many)(options),
      products.spread && kernelOf(method)(products.spread.product)(options),
      companionOf?.(method),
    ]);
    const { inputs, release } = pack(method, packer, matrix);
    try {
      if (method.covers?.(inputs) === false) continue;
      return {
        method,
        few: few.bind(inputs),
        many: many.bind(inputs),
        spread: spread && { kernel: spread.bind(inputs), mostTokens: products.spread?.mostTokens ?? 0 },
        companion: companion?.bind(inputs),
      };
    } finally {
      release();
    }
  }
  throw new Error(`No method covers the weights of ${matrix.format.name}.`);
}
