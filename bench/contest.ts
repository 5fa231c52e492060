import { interleave, relativeDifference, timed } from "./measure.ts";

/** `bitloom` is our standard wasm, `relaxed` the same with relaxed SIMD, and `native` our native target. */
export type Engine = "bitloom" | "relaxed" | "native" | "ggml" | "yardstick" | "native yardstick";

/** A layer with its weights packed. */
export interface Runner<Data> {
  run(input: Data): ArrayLike<number>;
  dispose(): void;
}

export interface Entrant<Data> {
  readonly engine: Engine;
  readonly threads: number;
  /** Returns undefined if the engine is missing, or has no kernel for the case. */
  prepare(): Runner<Data> | undefined | Promise<Runner<Data>>;
}

export interface Contest<Data> {
  readonly name: string;
  readonly multiplyAdds: number;
  readonly input: Data;
  readonly entrants: readonly Entrant<Data>[];
  /** Left out, outputs are compared with the first peer's. */
  readonly expected?: ArrayLike<number>;
  /** The relative difference that still counts as the same output. */
  readonly tolerance: number;
}

export interface Timing {
  readonly engine: Engine;
  readonly threads: number;
  readonly seconds: number;
  readonly gmacs: number;
  /** Paid once: packing the weights, any compiling, and the first call. */
  readonly setupSeconds: number;
  /** From the reference output. Undefined for the reference itself, and where there is none. */
  readonly difference: number | undefined;
}

export interface Standings {
  readonly name: string;
  /** The seconds that one core would need for nothing but a case's 16-bit dot products, or its reading of weights. */
  readonly least?: { readonly dots: number; readonly reading: number };
  readonly timings: readonly Timing[];
  readonly failures: readonly string[];
}

interface Ready<Data> extends Entrant<Data> {
  readonly runner: Runner<Data>;
  readonly output: Float64Array;
  readonly setupSeconds: number;
}

async function makeReady<Data>(entrant: Entrant<Data>, input: Data): Promise<Ready<Data> | undefined> {
  const { value: runner, seconds } = await timed(entrant.prepare);
  if (!runner) return undefined;
  const first = await timed(() => runner.run(input));
  return { ...entrant, runner, output: Float64Array.from(first.value), setupSeconds: seconds + first.seconds };
}

/** Times every entrant on the same input. One that fails, or whose output is wrong, gets no figure. */
export async function hold<Data>(contest: Contest<Data>, rounds: number): Promise<Standings> {
  const { name, input, tolerance } = contest;
  const showProgress = (text: string): boolean => process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`);
  showProgress(`Timing ${name}`);
  const failures: string[] = [];
  const fail = ({ engine, threads }: Entrant<Data>, reason: string): undefined => {
    failures.push(`${name}, ${engine}, threads ${threads}: ${reason}`);
  };

  const ready: Ready<Data>[] = [];
  for (const entrant of contest.entrants) {
    const made = await makeReady(entrant, input).catch((error: Error) => fail(entrant, error.message));
    if (made) ready.push(made);
  }
  const expected =
    contest.expected ?? ready.find(({ engine }) => engine === "ggml" || engine.endsWith("yardstick"))?.output;
  const seconds = await interleave(
    ready.map(({ runner }) => runner.run.bind(runner, input)),
    rounds,
  );

  const timings = ready.flatMap((entry, index): Timing[] => {
    const { engine, threads, runner, output, setupSeconds } = entry;
    // The last call is checked too, since the first ran in another tier of the engine and on fresh memory.
    const outputs = [output, runner.run(input)];
    const difference = Math.max(...outputs.map((actual) => relativeDifference(actual, expected ?? output)));
    runner.dispose();
    if (difference > tolerance) {
      fail(entry, `the output is ${difference.toExponential(1)} from the reference, and ${tolerance} is allowed`);
      return [];
    }
    const gmacs = contest.multiplyAdds / seconds[index] / 1e9;
    const compared = expected && expected !== output ? difference : undefined;
    return [{ engine, threads, seconds: seconds[index], gmacs, setupSeconds, difference: compared }];
  });
  showProgress("");
  return { name, timings, failures };
}
