import { f32, type Kernel, type ResidentTensor } from "../core.ts";
import { roundUp } from "../support/numbers.ts";
import { Columns } from "./columns.ts";
import type { Shape } from "./shape.ts";

/** Positions are added in multiples of this. */
const step = 64;

export const leastCacheBytes = ({ layers, kvHeads, headSize }: Shape): number =>
  2 * layers * kvHeads * headSize * step * 4;

/** The keys and values of one sequence, as `(d, position, head)` for each layer. It grows as positions are added. */
export class KvCache {
  readonly #shape: Shape;
  readonly #reader: Kernel<"f32">;
  readonly keys: ResidentTensor<"f32">[] = [];
  readonly values: ResidentTensor<"f32">[] = [];
  #capacity = 0;
  /** Positions that are filled. */
  length = 0;

  /** It lies wherever `reader` keeps large tensors. */
  constructor(shape: Shape, reader: Kernel<"f32">) {
    this.#reader = reader;
    this.#shape = shape;
  }

  reserve(positions: number): void {
    if (positions <= this.#capacity) return;
    const wanted = Math.min(Math.max(positions, 1.5 * this.#capacity), this.#shape.context);
    const capacity = roundUp(wanted, step);
    for (let layer = 0; layer < this.#shape.layers; layer++) {
      for (const tensors of [this.keys, this.values]) tensors[layer] = this.#moved(tensors[layer], capacity);
    }
    this.#capacity = capacity;
  }

  /** Makes `count` more positions count as filled, and gives the first. */
  extend(count: number): number {
    this.reserve(this.length + count);
    this.length += count;
    return this.length - count;
  }

  /** Sets a layer's latest positions. */
  write(layer: number, keys: Columns, values: Columns): void {
    keys.copyTo(this.keys[layer], this.length - keys.extents[1]);
    values.copyTo(this.values[layer], this.length - values.extents[1]);
  }

  dispose(): void {
    for (const tensor of [...this.keys, ...this.values]) tensor.dispose();
  }

  #moved(old: ResidentTensor<"f32"> | undefined, capacity: number): ResidentTensor<"f32"> {
    const { headSize, kvHeads } = this.#shape;
    const larger = this.#reader.allocate(f32, [headSize, capacity, kvHeads]);
    if (old) new Columns(old, this.length).copyTo(larger, 0);
    old?.dispose();
    return larger;
  }
}
