import { InputError } from "../core.ts";
import type { GgufSource } from "../gguf/locate.ts";
import { openGguf } from "../gguf/open.ts";
import { type GgufOptions, ggufOptionNames, lenientOptions } from "../gguf/options.ts";
import { badOption, described } from "../support/describe.ts";
import { checkedLayerOptions, type LayerOptions, layerOptionNames } from "../support/layer-options.ts";
import { ownMemoryBytes } from "../support/memory.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import type { KvCache } from "./cache.ts";
import {
  batchesOf,
  checkedSettings,
  type GenerateOptions,
  type Generation,
  generation,
  type Sequence,
} from "./generation.ts";
import { checkedHeader } from "./header.ts";
import { kernelsFor } from "./kernels.ts";
import { Owner } from "./owner.ts";
import type { Shape } from "./shape.ts";
import type { Tokenizer } from "./tokenizer/tokenizer.ts";
import { Transformer } from "./transformer.ts";
import { WeightLoader } from "./weights.ts";
import { Workspace } from "./workspace.ts";

export interface LlamaOptions extends LayerOptions, GgufOptions {}

export interface TokenizeOptions {
  /** `false` reads the spelling of a control token, such as `</s>`, as plain text. */
  readonly special?: boolean;
}

/** Text, or the tokens of one. */
export type Prompt = string | readonly number[];

export interface Llama {
  /** The most tokens that a prompt and its continuation may have. */
  readonly context: number;
  generate(prompt: Prompt, options?: GenerateOptions): Generation;
  /** A score for each token that could follow the prompt. */
  logits(prompt: Prompt): Float32Array;
  /** With the token that starts a text, if the model wants one. */
  tokenize(text: string): number[];
  // Two signatures, so that `texts.map(model.tokenize)` passes the type checker.
  tokenize(text: string, options?: TokenizeOptions): number[];
  detokenize(tokens: readonly number[]): string;
  dispose(): void;
}

class Model implements Llama {
  readonly #shape: Shape;
  readonly #tokenizer: Tokenizer;
  readonly #transformer: Transformer;
  readonly #owner: Owner;
  /** Of streams that are being read, or were left unfinished. */
  readonly #caches = new Set<KvCache>();
  #disposed = false;

  constructor(shape: Shape, tokenizer: Tokenizer, transformer: Transformer, owner: Owner) {
    this.#shape = shape;
    this.#tokenizer = tokenizer;
    this.#transformer = transformer;
    this.#owner = owner;
  }

  get context(): number {
    return this.#shape.context;
  }

  generate(prompt: Prompt, options: GenerateOptions = {}, ...rest: unknown[]): Generation {
    warnOfIgnored("generate", [prompt, options, ...rest], 2);
    const [ids, settings] = [this.#idsOf(prompt), checkedSettings(options)];
    return generation(this.#sequence(ids.length), this.#tokenizer, ids, settings);
  }

  logits(prompt: Prompt, ...rest: unknown[]): Float32Array {
    warnOfIgnored("logits", [prompt, ...rest], 1);
    const ids = this.#idsOf(prompt);
    const [sequence, batches] = [this.#sequence(ids.length), batchesOf(ids)];
    try {
      for (const batch of batches.slice(0, -1)) sequence.absorb(batch);
      return sequence.predict(batches[batches.length - 1]).slice();
    } finally {
      sequence.dispose();
    }
  }

  // This and `detokenize` are bound, so that they can be handed to `map`.
  readonly tokenize = (text: string, ...rest: unknown[]): number[] => {
    const { special = true } = lenientOptions<TokenizeOptions>("tokenize", [text, ...rest], ["special"]);
    if (typeof special !== "boolean") throw badOption("special", "true or false", special);
    if (typeof text === "string") return this.#tokenizer.encode(text, special);
    throw new InputError("bad-prompt", `tokenize needs a string, not ${described(text)}.`);
  };

  readonly detokenize = (tokens: readonly number[], ...rest: unknown[]): string => {
    warnOfIgnored("detokenize", [tokens, ...rest], 1);
    return this.#tokenizer.decode(this.#checkedIds(tokens));
  };

  dispose(): void {
    this.#disposed = true;
    for (const cache of this.#caches) cache.dispose();
    this.#caches.clear();
    this.#owner.dispose();
  }

  #checkLive(): void {
    if (this.#disposed) throw new InputError("disposed", "This model has been disposed.");
  }

  #checkedIds(ids: readonly number[]): number[] {
    const { vocabulary } = this.#shape;
    if (!Array.isArray(ids)) throw new InputError("bad-prompt", `Tokens come in an array, not as ${described(ids)}.`);
    const wrong = ids.findIndex((id) => !Number.isInteger(id) || id < 0 || id >= vocabulary);
    if (wrong < 0) return ids.slice();
    throw new InputError(
      "bad-prompt",
      `Tokens are numbered from 0 to ${vocabulary - 1}, but one is ${described(ids[wrong])}.`,
    );
  }

  #idsOf(prompt: Prompt): number[] {
    this.#checkLive();
    const ids = typeof prompt === "string" ? this.tokenize(prompt) : this.#checkedIds(prompt);
    if (ids.length === 0)
      throw new InputError("bad-prompt", "The prompt has no tokens, so there is nothing to continue.");
    if (ids.length <= this.context) return ids;
    throw new InputError(
      "prompt-too-long",
      `The prompt has ${ids.length} tokens, but the model's context is ${this.context}.`,
    );
  }

  #sequence(promptTokens: number): Sequence {
    const cache = this.#transformer.newCache();
    const ready = (): KvCache => {
      this.#checkLive();
      this.#caches.add(cache);
      cache.reserve(promptTokens);
      return cache;
    };
    return {
      context: this.context,
      absorb: (ids) => this.#transformer.absorb(ids, ready()),
      predict: (ids) => this.#transformer.predict(ids, ready()),
      dispose: () => {
        this.#caches.delete(cache);
        cache.dispose();
      },
    };
  }
}

/** Loads a GGUF model of the `llama` architecture from anything that `openGguf` takes. */
export async function loadLlama(
  source: GgufSource | readonly GgufSource[],
  options: LlamaOptions = {},
): Promise<Llama> {
  warnOfIgnored("loadLlama", arguments, 2);
  const layerOptions = checkedLayerOptions("loadLlama", options, [...layerOptionNames(), ...ggufOptionNames]);
  const fileOptions = Object.fromEntries(ggufOptionNames.map((name) => [name, options[name as keyof GgufOptions]]));
  const ownBytes = await ownMemoryBytes(layerOptions);
  const [file, owner] = [await openGguf(source, fileOptions), new Owner()];
  try {
    const { shape, rope, inventory, tokenizer } = checkedHeader(file, ownBytes);
    const weights = await new WeightLoader({ file, shape, inventory }, owner, layerOptions).load();
    const kernels = await kernelsFor({ headSize: shape.headSize, group: shape.heads / shape.kvHeads }, layerOptions);
    options.signal?.throwIfAborted();
    const transformer = new Transformer(shape, rope, weights, kernels, new Workspace(shape, owner));
    return new Model(shape, tokenizer, transformer, owner);
  } catch (error) {
    owner.dispose();
    throw error;
  } finally {
    file.dispose();
  }
}
