/** A plainly written 2-bit matmul, given only to `autotune`, against the hand-written ternary kernels. */
import { autotune, printSchedule } from "bitloom";
import { formatTable } from "../../src/cli/table.ts";
import { type GgmlType, ggmlTypeNamed } from "../../src/gguf/types.ts";
import { randomFloats } from "../../src/support/random.ts";
import { alphabets, layerOf, matmulOf } from "../matmul.ts";
import { interleave, relativeDifference, timed } from "../measure.ts";
import type { Shape } from "../options.ts";
import type { Yardstick } from "../peers/yardstick.ts";
import type { Suite } from "../suite.ts";
import { makeWeights } from "../weights.ts";

interface Case {
  readonly alphabet: keyof typeof alphabets;
  readonly shape: Shape;
  readonly tokens: number;
}

interface Result {
  readonly name: string;
  readonly gmacs: number;
  readonly yardstickGmacs: number | undefined;
  readonly tuningSeconds: number;
  readonly schedule: string;
  readonly isRight: boolean;
}

/** The yardstick has three levels and not four, and goes from floats to floats, so its output is not compared. */
function yardstickCall({ shape, tokens }: Case, yardstick: Yardstick | undefined): (() => unknown) | undefined {
  const weights = yardstick && makeWeights(ggmlTypeNamed("TQ2_0") as GgmlType, shape);
  const runner = weights && yardstick.linear(weights, tokens);
  return runner?.run.bind(runner, randomFloats(shape[0] * tokens, 2));
}

async function resultOf(each: Case, yardstick: Yardstick | undefined, rounds: number): Promise<Result> {
  const { alphabet, shape, tokens } = each;
  const matmul = matmulOf(alphabets[alphabet], shape, tokens);
  const { output, inputs, extents, multiplyAdds, expected } = matmul;
  const tuned = await timed(() =>
    autotune(output, { inputs, extents, constant: ["w"], threads: 1, relaxedSimd: false }),
  );
  const layer = await layerOf(matmul, tuned.value.schedule);
  const seconds = await interleave([layer.run, yardstickCall(each, yardstick) ?? []].flat(), rounds);
  const [gmacs, yardstickGmacs] = seconds.map((time) => multiplyAdds / time / 1e9);
  const isRight = relativeDifference(layer.run(), expected) === 0;
  layer.dispose();
  const name = `${alphabet}, ${shape.join("x")}, ${tokens} ${tokens === 1 ? "token" : "tokens"}`;
  const schedule = printSchedule(tuned.value.schedule);
  return { name, gmacs, yardstickGmacs, tuningSeconds: tuned.seconds, schedule, isRight };
}

export const plainSuite: Suite = async ({ shapes, tokens: counts = [1, 64], rounds }, { yardstick }) => {
  const all: Result[] = [];
  for (const shape of shapes) {
    for (const tokens of counts) {
      for (const alphabet of ["0 to 3", "-1 to 2"] as const)
        all.push(await resultOf({ alphabet, shape, tokens }, yardstick, rounds));
    }
  }
  const results = all.filter(({ isRight }) => isRight);
  const table = formatTable(
    [
      { title: "weights" },
      ...["bitloom", "yardstick", "÷ yardstick", "tuning s"].map((title) => ({ title, right: true })),
    ],
    results.map(({ name, gmacs, yardstickGmacs: peer, tuningSeconds }) => [
      name,
      gmacs.toFixed(1),
      peer?.toFixed(1) ?? "-",
      peer ? (gmacs / peer).toFixed(2) : "-",
      tuningSeconds.toFixed(1),
    ]),
  );
  const chosen = results.map(({ name, schedule }) => `${name}: ${schedule}`);
  const failures = all.filter(({ isRight }) => !isRight).map(({ name }) => `${name}: the output is wrong`);
  return { text: ["GMAC/s on one thread.", table, "", ...chosen].join("\n"), results, failures };
};
