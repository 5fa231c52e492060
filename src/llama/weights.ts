/** Brings a model's tensors into the kernels' memory, one at a time. */
import { type Kernel, type ResidentTensor, u8 } from "../core.ts";
import type { GgufModel, GgufTensor, GgufTensorInfo } from "../gguf/open.ts";
import type { LayerOptions } from "../support/layer-options.ts";
import { memoryIsShared } from "../support/memory.ts";
import { bindMatrix } from "../weights/binding.ts";
import { dequantize } from "../weights/dequantize.ts";
import { type Layer, layerOf, linear } from "../weights/linear.ts";
import { type CheckedMatrix, checkedMatrix } from "../weights/matrix.ts";
import { embeddingName, type Inventory, largestInLayers, outputName } from "./inventory.ts";
import { embeddingKernel, normKernel, tiedEmbeddingKernel } from "./kernels.ts";
import type { Owner } from "./owner.ts";
import type { Shape } from "./shape.ts";

export interface Projection {
  readonly matrix: Layer;
  readonly bias?: ResidentTensor<"f32">;
}

export interface Block {
  readonly attentionNorm: Kernel<"f32">;
  readonly query: Projection;
  readonly key: Projection;
  readonly value: Projection;
  readonly merge: Projection;
  readonly feedForwardNorm: Kernel<"f32">;
  readonly gate: Projection;
  readonly up: Projection;
  readonly down: Projection;
}

export interface Weights {
  readonly embed: Kernel<"f32">;
  readonly blocks: readonly Block[];
  readonly outputNorm: Kernel<"f32">;
  readonly output: Projection;
  readonly ropeDivisors: Float32Array | undefined;
}

type Ends = Pick<Weights, "embed" | "output">;

export interface Source {
  readonly file: GgufModel;
  readonly shape: Shape;
  readonly inventory: Inventory;
}

/** Where a matrix is read to. Without it, the matrix gets an array of its own and is copied. */
type Staging = Uint8Array | undefined;

export class WeightLoader {
  readonly #source: Source;
  readonly #owner: Owner;
  readonly #options: LayerOptions;

  constructor(source: Source, owner: Owner, options: LayerOptions) {
    this.#source = source;
    this.#owner = owner;
    this.#options = options;
  }

  async load(): Promise<Weights> {
    const { layers } = this.#source.shape;
    const ends = await this.#staged(this.#info(embeddingName).bytes, async (staging) => {
      const table = checkedMatrix("loadLlama", await this.#read(embeddingName, staging));
      return this.#source.inventory.has(outputName) ? this.#separateEnds(table) : this.#tiedEnds(table);
    });
    const blocks: Block[] = [];
    await this.#staged(largestInLayers(this.#source.inventory), async (staging) => {
      while (blocks.length < layers) blocks.push(await this.#block(`blk.${blocks.length}`, staging));
    });
    return {
      ...ends,
      blocks,
      outputNorm: await this.#norm("output_norm.weight"),
      ropeDivisors: this.#source.inventory.has("rope_freqs.weight")
        ? await this.#floats("rope_freqs.weight")
        : undefined,
    };
  }

  /** Lends the kernels' memory to read a file into, unless growing that memory could empty the view during a read. */
  async #staged<T>(bytes: number, use: (staging: Staging) => Promise<T>): Promise<T> {
    const anyKernel = await normKernel(this.#options);
    const staging = memoryIsShared() ? anyKernel.allocate(u8, [4, Math.ceil(bytes / 4)]) : undefined;
    try {
      return await use(staging?.data);
    } finally {
      staging?.dispose();
    }
  }

  #info(name: string): GgufTensorInfo {
    return this.#source.inventory.get(name) as GgufTensorInfo;
  }

  async #read(name: string, into?: Staging): Promise<GgufTensor> {
    const tensor = await this.#source.file.tensor(name, { into });
    return { ...tensor, extents: [...this.#info(name).extents] };
  }

  async #floats(name: string): Promise<Float32Array> {
    const tensor = await this.#read(name);
    return tensor.type === "F32" ? new Float32Array(tensor.data.buffer) : dequantize(tensor, this.#options);
  }

  async #vector(name: string): Promise<ResidentTensor<"f32">> {
    const values = await this.#floats(name);
    const vector = this.#owner.floats(values.length);
    vector.data.set(values);
    return vector;
  }

  async #norm(name: string): Promise<Kernel<"f32">> {
    const data = await this.#floats(name);
    const norm = await normKernel(this.#options);
    return this.#owner.own(norm.bind({ gain: { data, extents: [data.length] }, epsilon: this.#source.shape.epsilon }));
  }

  async #projection(name: string, staging: Staging): Promise<Projection> {
    const matrix = this.#owner.own(await linear(await this.#read(`${name}.weight`, staging), this.#options));
    const hasBias = this.#source.inventory.has(`${name}.bias`);
    return { matrix, bias: hasBias ? await this.#vector(`${name}.bias`) : undefined };
  }

  async #separateEnds(table: CheckedMatrix): Promise<Ends> {
    // The bound kernel keeps the staged table, so it is never copied.
    const embed = this.#owner.own((await embeddingKernel(table.format)(this.#options)).bind(table.source));
    return {
      embed,
      output: await this.#staged(this.#info(outputName).bytes, (staging) => this.#projection("output", staging)),
    };
  }

  async #tiedEnds(table: CheckedMatrix): Promise<Ends> {
    const bound = await bindMatrix(table, this.#options, (method) => tiedEmbeddingKernel(method)(this.#options));
    const matrix = this.#owner.own(layerOf(bound, table.inputs, table.outputs));
    const lookup = this.#owner.own(bound.companion as Kernel<"f32">);
    return { embed: this.#owner.own(lookup.bind({ vocabulary: table.outputs })), output: { matrix } };
  }

  async #block(name: string, staging: Staging): Promise<Block> {
    const projection = (part: string): Promise<Projection> => this.#projection(`${name}.${part}`, staging);
    return {
      attentionNorm: await this.#norm(`${name}.attn_norm.weight`),
      query: await projection("attn_q"),
      key: await projection("attn_k"),
      value: await projection("attn_v"),
      merge: await projection("attn_output"),
      feedForwardNorm: await this.#norm(`${name}.ffn_norm.weight`),
      gate: await projection("ffn_gate"),
      up: await projection("ffn_up"),
      down: await projection("ffn_down"),
    };
  }
}
