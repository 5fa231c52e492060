/** One pass through the network, as a chain of kernels over tensors that stay in kernel memory. */
import type { Kernel, Tensor } from "../core.ts";
import { KvCache } from "./cache.ts";
import { Columns } from "./columns.ts";
import type { Kernels } from "./kernels.ts";
import { type Rope, slowedBy, writeAngles } from "./rope.ts";
import type { Shape } from "./shape.ts";
import type { Projection, Weights } from "./weights.ts";
import type { Views, Workspace } from "./workspace.ts";

type Activations = Tensor<"f32">;

function run(kernel: Kernel<"f32">, inputs: Parameters<Kernel["run"]>[0], into: Activations): Activations {
  return kernel.run(inputs, into.extents, { into });
}

export class Transformer {
  readonly #shape: Shape;
  readonly #rope: Rope;
  readonly #weights: Weights;
  readonly #kernels: Kernels;
  readonly #workspace: Workspace;

  constructor(shape: Shape, rope: Rope, weights: Weights, kernels: Kernels, workspace: Workspace) {
    this.#shape = shape;
    this.#rope = weights.ropeDivisors ? slowedBy(rope, weights.ropeDivisors) : rope;
    this.#weights = weights;
    this.#kernels = kernels;
    this.#workspace = workspace;
  }

  newCache(): KvCache {
    return new KvCache(this.#shape, this.#kernels.attend);
  }

  /** Adds one batch of tokens to a sequence. */
  absorb(ids: readonly number[], cache: KvCache): void {
    const { layers } = this.#shape;
    const batch = this.#workspace.views(ids.length);
    const start = cache.extend(ids.length);
    writeAngles(this.#rope, start, this.#shape.headSize, batch.cos.data, batch.sin.data);
    run(this.#weights.embed, { ids: { data: Int32Array.from(ids), extents: [ids.length] } }, batch.stream);
    for (let layer = 0; layer < layers; layer++) {
      this.#store(layer, batch, cache);
      // No later token reads what the last layer would add to the stream.
      if (layer < layers - 1) this.#finish(layer, batch, batch, cache);
    }
  }

  /** Absorbs a batch, and gives the logits that follow it. They are valid until the next call of any kernel. */
  predict(ids: readonly number[], cache: KvCache): Float32Array {
    const { outputNorm, output } = this.#weights;
    const [last, front] = [this.#workspace.views(1, ids.length - 1), this.#workspace.views(1)];
    this.absorb(ids, cache);
    this.#finish(this.#shape.layers - 1, last, front, cache);
    return this.#project(output, run(outputNorm, { x: front.stream }, front.normed), this.#workspace.logits).data;
  }

  /** The first half of a layer: makes the queries, and puts keys and values in the cache. */
  #store(layer: number, batch: Views, cache: KvCache): void {
    const block = this.#weights.blocks[layer];
    const x = run(block.attentionNorm, { x: batch.stream }, batch.normed);
    const q = this.#project(block.query, x, batch.q);
    const k = this.#project(block.key, x, batch.k);
    const v = this.#project(block.value, x, batch.v);
    const { cos, sin, queries, keys, values } = batch;
    const into = [queries, keys, values];
    this.#kernels.rotate.run({ q, k, v, cos, sin }, [queries.extents, keys.extents, values.extents], { into });
    cache.write(layer, keys, values);
  }

  /** The second half, for the sequence's latest tokens: takes their queries and stream, and leaves the stream in `to`. */
  #finish(layer: number, { queries, stream }: Views, to: Views, cache: KvCache): void {
    const block = this.#weights.blocks[layer];
    const { add, attend, swiglu } = this.#kernels;
    const [headSize, count, heads] = queries.extents;
    const keys = new Columns(cache.keys[layer], cache.length);
    const values = new Columns(cache.values[layer], cache.length);
    run(attend, { queries, keys, values }, { data: to.attended.data, extents: [headSize, heads, count] });
    run(add, { x: stream, y: this.#project(block.merge, to.attended, to.change) }, to.middle);

    const x = run(block.feedForwardNorm, { x: to.middle }, to.normed);
    run(swiglu, { gate: this.#project(block.gate, x, to.gate), x: this.#project(block.up, x, to.up) }, to.gated);
    run(add, { x: to.middle, y: this.#project(block.down, to.gated, to.change) }, to.stream);
  }

  #project({ matrix, bias }: Projection, x: Activations, into: Activations): Activations {
    matrix.run(x.data, { into: into.data });
    if (!bias) return into;
    return run(this.#kernels.add, { x: into, y: { data: bias.data, extents: into.extents, strides: [1, 0] } }, into);
  }
}
