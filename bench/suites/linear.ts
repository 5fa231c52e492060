import { linear } from "bitloom";
import { hasRelaxedSimd } from "../../src/runtime/features.ts";
import { randomFloats } from "../../src/support/random.ts";
import { type Engine, type Entrant, hold, type Standings } from "../contest.ts";
import { leastSeconds } from "../machine.ts";
import type { Options } from "../options.ts";
import { reportStandings } from "../standings.ts";
import type { Suite } from "../suite.ts";
import { makeWeights } from "../weights.ts";

/** Each engine rounds activations to 8 bits in its own way, which puts it up to about 1% from the exact product. */
export const tolerance = 0.02;

/** Float in, float out, so quantising activations and building tables are timed. The reference is ggml's output. */
const layerSuite =
  (enginesFor: (options: Options) => readonly Engine[], usualTokens: readonly number[]): Suite =>
  async (options, { ggml, yardstick, nativeYardstick }, machine) => {
    const engines = enginesFor(options);
    const contests: Standings[] = [];
    for (const shape of options.shapes) {
      for (const type of options.types) {
        const layer = `${type.name} ${shape.join("x")}`;
        const weights = makeWeights(type, shape, ggml?.quantize);
        if (!weights) {
          const failures = [`${layer}: ${shape[0]} inputs do not make whole blocks of ${type.blockElements}`];
          contests.push({ name: layer, timings: [], failures });
          continue;
        }
        for (const tokens of options.tokens ?? usualTokens) {
          const all = options.threads.flatMap((threads): Entrant<Float32Array>[] => [
            { engine: "bitloom", threads, prepare: () => linear(weights, { threads, relaxedSimd: false }) },
            { engine: "relaxed", threads, prepare: () => linear(weights, { threads }) },
            { engine: "native", threads, prepare: () => linear(weights, { threads, target: "native" }) },
            { engine: "ggml", threads, prepare: () => ggml?.linear(type, weights, tokens, threads) },
          ]);
          all.push(
            { engine: "yardstick", threads: 1, prepare: () => yardstick?.linear(weights, tokens) },
            { engine: "native yardstick", threads: 1, prepare: () => nativeYardstick?.linear(weights, tokens) },
          );
          const entrants = all.filter(({ engine }) => engines.includes(engine));
          const name = `${layer}, ${tokens} ${tokens === 1 ? "token" : "tokens"}`;
          const input = randomFloats(shape[0] * tokens, 2);
          const multiplyAdds = shape[0] * shape[1] * tokens;
          const standings = await hold({ name, multiplyAdds, input, entrants, tolerance }, options.rounds);
          contests.push({ ...standings, least: leastSeconds(machine, multiplyAdds, weights.data.length) });
        }
      }
    }
    return reportStandings(contests, options.threads);
  };

const nativeEngines: readonly Engine[] = ["native", "ggml", "native yardstick"];

export const nativeSuite: Suite = layerSuite(() => nativeEngines, [1, 8, 64]);

export const linearSuite: Suite = layerSuite(
  ({ relaxed, native }) => [
    "bitloom",
    "ggml",
    "yardstick",
    ...(relaxed && hasRelaxedSimd() ? (["relaxed"] as const) : []),
    ...(native ? nativeEngines : []),
  ],
  [1, 64],
);
