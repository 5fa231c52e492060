import { randomFloats } from "../../src/support/random.ts";
import { buildCLayer, cFlags, describeCompiler } from "../c-layer.ts";
import { type Entrant, hold, type Standings } from "../contest.ts";
import { reportStandings } from "../standings.ts";
import type { Suite } from "../suite.ts";
import { makeWeights } from "../weights.ts";
import { tolerance } from "./linear.ts";

/** The C target beside native ggml, which uses whatever this machine has. Both take floats in and give floats out. */
export const cSuite: Suite = async (options, { ggml }) => {
  const compiler = describeCompiler();
  if (!ggml || !compiler) return { text: "Skipped: it needs ggml and gcc.", results: null, failures: [] };
  const contests: Standings[] = [];
  for (const shape of options.shapes) {
    for (const type of options.types) {
      const layer = `${type.name} ${shape.join("x")}`;
      const weights = makeWeights(type, shape, ggml.quantize);
      if (!weights || type.name === "I2_S") {
        contests.push({ name: layer, timings: [], failures: [`${layer}: ggml has no such layer`] });
        continue;
      }
      for (const tokens of options.tokens ?? [1, 64]) {
        const open = await buildCLayer(weights, tokens);
        const entrants = options.threads.flatMap((threads): Entrant<Float32Array>[] => [
          { engine: "bitloom", threads, prepare: () => open(threads) },
          { engine: "ggml", threads, prepare: () => ggml.linear(type, weights, tokens, threads) },
        ]);
        const name = `${layer}, ${tokens} ${tokens === 1 ? "token" : "tokens"}`;
        const [input, multiplyAdds] = [randomFloats(shape[0] * tokens, 2), shape[0] * shape[1] * tokens];
        contests.push(await hold({ name, multiplyAdds, input, entrants, tolerance }, options.rounds));
      }
    }
  }
  const report = reportStandings(contests, options.threads);
  return { ...report, text: `Built by ${compiler}, with ${cFlags.join(" ")}.\n${report.text}` };
};
