import { linear } from "bitloom";
import { hasRelaxedSimd } from "../../src/runtime/features.ts";
import { randomFloats } from "../../src/support/random.ts";
import { type Entrant, hold, type Standings } from "../contest.ts";
import { leastSeconds } from "../machine.ts";
import { reportStandings } from "../standings.ts";
import type { Suite } from "../suite.ts";
import { makeWeights } from "../weights.ts";

/** Each engine rounds activations to 8 bits in its own way, which puts it up to about 1% from the exact product. */
export const tolerance = 0.02;

/** Float in, float out, so quantising activations and building tables are timed. The reference is ggml's output. */
export const linearSuite: Suite = async (options, { ggml, yardstick }, machine) => {
  const relaxed = options.relaxed && hasRelaxedSimd();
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
      for (const tokens of options.tokens ?? [1, 64]) {
        const entrants = options.threads.flatMap((threads): Entrant<Float32Array>[] => [
          { engine: "bitloom", threads, prepare: () => linear(weights, { threads, relaxedSimd: false }) },
          { engine: "relaxed", threads, prepare: () => (relaxed ? linear(weights, { threads }) : undefined) },
          { engine: "ggml", threads, prepare: () => ggml?.linear(type, weights, tokens, threads) },
        ]);
        entrants.push({ engine: "yardstick", threads: 1, prepare: () => yardstick?.linear(weights, tokens) });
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
