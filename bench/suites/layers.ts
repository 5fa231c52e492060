/** Quantised layers as a user would first write them, given only to `autotune`, against `linear`. */
import { autotune, compile, describeTarget, type Kernel, linear, printSchedule, type Schedule } from "bitloom";
import { plainSchedule } from "../../schedules/search/plain.ts";
import { Structure } from "../../schedules/search/structure.ts";
import { formatTable } from "../../src/cli/table.ts";
import { type GgmlType, ggmlTypeNamed } from "../../src/gguf/types.ts";
import { randomFloats } from "../../src/support/random.ts";
import { problemFor } from "../../src/tuning/autotune.ts";
import { interleave, relativeDifference, timed } from "../measure.ts";
import type { Options } from "../options.ts";
import { type PlainLayer, plainLayers, type Size } from "../plain-layers/cases.ts";
import type { Suite } from "../suite.ts";
import { makeWeights, type Weights } from "../weights.ts";

type Target = "wasm" | "native" | "hexagon";

/** The simulator is slow, so Hexagon's layers have sides this many times shorter. */
const shrinking: Readonly<Record<Target, number>> = { wasm: 1, native: 1, hexagon: 4 };
/** Sums of floats may be taken in another order. */
const tolerance = 1e-4;

interface Result {
  readonly name: string;
  readonly target: Target;
  readonly tokens: number;
  readonly like: string;
  /** Of the model's choice, the measured search's and `linear`: seconds, or packets on Hexagon. */
  readonly costs: readonly number[];
  readonly searchSeconds: readonly number[];
  readonly trials: number;
  readonly schedule: string;
  readonly faults: readonly string[];
}

interface Entrant {
  run(): ArrayLike<number>;
  packets(): number | undefined;
  dispose(): void;
}

async function entrantOf(layer: PlainLayer, schedule: Schedule, target: Target): Promise<Entrant> {
  const given = Object.entries(layer.inputs);
  const [bound, varying] = [true, false].map((isBound) =>
    Object.fromEntries(given.filter(([name]) => layer.constant.includes(name) === isBound)),
  );
  const unbound: Kernel = await compile(layer.output, { schedule, target, threads: 1, relaxedSimd: false });
  const kernel = unbound.bind(bound);
  unbound.dispose();
  const into = kernel.run(varying, layer.extents);
  return {
    run: () => kernel.run(varying, layer.extents, { into }).data as ArrayLike<number>,
    packets: () => kernel.profile.packets,
    dispose: () => kernel.dispose(),
  };
}

async function linearLike(like: string, { inputs, outputs, tokens }: Size, target: Target): Promise<Entrant> {
  const weights = makeWeights(ggmlTypeNamed(like) as GgmlType, [inputs, outputs]) as Weights;
  const layer = await linear(weights, { target, threads: 1, relaxedSimd: false });
  const x = randomFloats(inputs * tokens, 2);
  layer.run(x);
  return { run: () => layer.run(x), packets: () => layer.profile.packets, dispose: () => layer.dispose() };
}

/** The outputs for the first token, from scalar loops. */
async function firstOutputs(layer: PlainLayer): Promise<number[]> {
  const { output, inputs, constant } = layer;
  const extents = layer.extents.map((extent, d) => (d === 0 ? extent : 1));
  const { pipeline, workload } = await problemFor(output, { inputs, extents, constant });
  const scalar = await entrantOf({ ...layer, extents }, plainSchedule(new Structure(pipeline, workload)), "wasm");
  const outputs = Array.from(scalar.run());
  scalar.dispose();
  return outputs;
}

async function resultOf(name: string, size: Size, target: Target, { budget = 30, rounds }: Options): Promise<Result> {
  const layer = plainLayers[name](size);
  const { output, inputs, extents, constant, like } = layer;
  const options = { inputs, extents, constant, target, threads: 1, relaxedSimd: false };
  const searches = [
    await timed(() => autotune(output, { ...options, measure: 0 })),
    await timed(() => autotune(output, { ...options, seconds: budget })),
  ];
  const faults = searches.flatMap(({ value }) => value.faults.map(({ fault }) => fault));
  const expected = await firstOutputs(layer);
  const entrants: Entrant[] = [];
  for (const { value } of searches) {
    const entrant = await entrantOf(layer, value.schedule, target);
    const first = Array.from(entrant.run()).slice(0, expected.length);
    if (relativeDifference(first, expected) > tolerance) faults.push("the output is wrong");
    entrants.push(entrant);
  }
  // A convolution's positions are its tokens.
  const tokens = extents.slice(1).reduce((a, b) => a * b);
  entrants.push(await linearLike(like, { ...size, tokens }, target));
  const packets = entrants.flatMap((each) => each.run() && (each.packets() ?? []));
  const costs =
    packets.length > 0
      ? packets
      : await interleave(
          entrants.map(({ run }) => run),
          rounds,
        );
  for (const each of entrants) each.dispose();
  const { trials, schedule } = searches[1].value;
  const searchSeconds = searches.map(({ seconds }) => seconds);
  return {
    name,
    target,
    tokens,
    like,
    costs,
    searchSeconds,
    trials: trials.length,
    schedule: printSchedule(schedule),
    faults,
  };
}

function tableOf(results: readonly Result[]): string {
  const titles = [
    "tokens",
    "measure: 0",
    "measured",
    "linear",
    "0 ÷ linear",
    "measured ÷ linear",
    "searches, s",
    "trials",
  ];
  return formatTable(
    [...["layer", "target", "like"].map((title) => ({ title })), ...titles.map((title) => ({ title, right: true }))],
    results.map(({ name, target, like, tokens, costs, searchSeconds, trials }) => [
      ...[name, target, like, String(tokens)],
      ...costs.map((cost) => (describeTarget(target).modelled ? cost.toLocaleString("en") : (1000 * cost).toFixed(2))),
      ...costs.slice(0, 2).map((cost) => (cost / costs[2]).toFixed(2)),
      searchSeconds.map((seconds) => seconds.toFixed(1)).join(", "),
      String(trials),
    ]),
  );
}

export const layersSuite: Suite = async (options) => {
  const { shapes, tokens: counts = [1, 8, 64], pipelines = [""], targets = ["wasm", "hexagon"] } = options;
  const names = Object.keys(plainLayers).filter((name) => pipelines.some((part) => name.includes(part)));
  const unknown = targets.find((target) => !Object.hasOwn(shrinking, target));
  if (unknown !== undefined) throw new Error(`--targets takes wasm, native and hexagon, not "${unknown}".`);
  if (names.length === 0) throw new Error(`--pipelines matches none of: ${Object.keys(plainLayers).join(", ")}.`);
  const results: Result[] = [];
  for (const target of targets as Target[]) {
    for (const shape of shapes) {
      const [inputs, outputs] = shape.map((side) => Math.ceil(side / shrinking[target]));
      if (inputs % 256 !== 0)
        throw new Error(`On ${target}, a layer needs a multiple of ${256 * shrinking[target]} inputs.`);
      for (const name of names) {
        for (const tokens of counts) results.push(await resultOf(name, { inputs, outputs, tokens }, target, options));
      }
    }
  }
  const label = ({ name, target, tokens }: Result): string => `${name} on ${target}, ${tokens}`;
  const heading = "Milliseconds on wasm and packets on Hexagon, on one thread. A ratio below 1 is faster than linear.";
  return {
    text: [heading, tableOf(results), "", ...results.map((each) => `${label(each)}: ${each.schedule}`)].join("\n"),
    results,
    failures: results.flatMap((each) => each.faults.map((fault) => `${label(each)}: ${fault}`)),
  };
};
