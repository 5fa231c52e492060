/** The loop from a prompt to a stream of tokens. */
import { badOption, checkOptionNames } from "../support/describe.ts";
import { yieldToEventLoop } from "../support/event-loop.ts";
import { type Sampling, sample } from "./sampler.ts";
import type { Tokenizer } from "./tokenizer/tokenizer.ts";
import { batchTokens } from "./workspace.ts";

export interface GenerateOptions {
  /** The most tokens to write. By default, until the model ends its text or its context is full. */
  readonly tokens?: number;
  /** 0.8 by default. At 0 the likeliest token is taken. */
  readonly temperature?: number;
  /** How many of the likeliest tokens may be drawn; 40 by default. */
  readonly topK?: number;
  /** 0 by default. */
  readonly seed?: number;
}

export interface Piece {
  readonly token: number;
  /** The characters that this token completes. */
  readonly text: string;
}

export interface Statistics {
  readonly promptTokens: number;
  readonly tokens: number;
  readonly promptTokensPerSecond: number;
  /** Over the tokens after the first, which comes with the prompt. 0 if there were none. */
  readonly tokensPerSecond: number;
  /** Why the stream ended, once it has. */
  readonly stop: "tokens" | "end" | "context" | undefined;
}

/** Work is done as the stream is read, and it can be read once. */
export interface Generation extends AsyncIterable<Piece> {
  readonly statistics: Statistics;
}

/** The network's view of one text. */
export interface Sequence {
  /** The most tokens that it may have. */
  readonly context: number;
  absorb(ids: readonly number[]): void;
  predict(ids: readonly number[]): Float32Array;
  dispose(): void;
}

type Settings = Sampling & { readonly tokens: number };

export function checkedSettings(options: GenerateOptions): Settings {
  checkOptionNames("generate", options, ["tokens", "temperature", "topK", "seed"]);
  const { tokens = Infinity, temperature = 0.8, topK = 40, seed = 0 } = options;
  const isCount = (value: number, least: number): boolean =>
    value === Infinity || (Number.isInteger(value) && value >= least);
  if (!isCount(tokens, 0)) throw badOption("tokens", "a whole number from 0", tokens);
  if (!isCount(topK, 1)) throw badOption("topK", "a whole number from 1", topK);
  if (!(Number.isFinite(temperature) && temperature >= 0))
    throw badOption("temperature", "a number from 0", temperature);
  if (seed !== Number(seed) >>> 0) throw badOption("seed", "a whole number from 0 to 4294967295", seed);
  return { tokens, temperature, topK, seed };
}

export function batchesOf(ids: readonly number[]): number[][] {
  return Array.from({ length: Math.ceil(ids.length / batchTokens) }, (_, i) =>
    ids.slice(i * batchTokens, (i + 1) * batchTokens),
  );
}

/** Milliseconds of work after which timers, input and painting get a turn. */
const longestTurn = 100;

class Stopwatch {
  seconds = 0;
  #rested = performance.now();

  async time<T>(work: () => T): Promise<T> {
    if (performance.now() - this.#rested > longestTurn) {
      await yieldToEventLoop();
      this.#rested = performance.now();
    }
    const start = performance.now();
    const result = work();
    this.seconds += (performance.now() - start) / 1000;
    return result;
  }
}

export function generation(
  sequence: Sequence,
  tokenizer: Tokenizer,
  prompt: readonly number[],
  settings: Settings,
): Generation {
  const [reading, writing] = [new Stopwatch(), new Stopwatch()];
  let [tokens, steps, promptRead] = [0, 0, 0];
  let stop: Statistics["stop"];
  const next = (ids: readonly number[]): number => sample(sequence.predict(ids), settings, tokens);

  async function firstToken(): Promise<number> {
    const batches = batchesOf(prompt);
    for (const batch of batches.slice(0, -1)) await reading.time(() => sequence.absorb(batch));
    const token = await reading.time(() => next(batches[batches.length - 1]));
    promptRead = prompt.length;
    return token;
  }

  async function* pieces(): AsyncGenerator<Piece, Statistics["stop"]> {
    const decode = tokenizer.decoder();
    const most = Math.min(settings.tokens, sequence.context - prompt.length);
    for (let token = await firstToken(); tokens < most; steps++) {
      if (tokenizer.ends(token)) return "end";
      tokens++;
      yield { token, text: decode(token) };
      if (tokens === most) break;
      token = await writing.time(() => next([token]));
    }
    return most < settings.tokens ? "context" : "tokens";
  }

  async function* toTheEnd(): AsyncGenerator<Piece, void> {
    try {
      stop = yield* pieces();
    } finally {
      sequence.dispose();
    }
  }

  const stream = toTheEnd();
  const rate = (count: number, { seconds }: Stopwatch): number => (seconds > 0 ? count / seconds : 0);
  return {
    [Symbol.asyncIterator]: () => stream,
    get statistics() {
      const rates = { promptTokensPerSecond: rate(promptRead, reading), tokensPerSecond: rate(steps, writing) };
      return { promptTokens: prompt.length, tokens, ...rates, stop };
    },
  };
}
