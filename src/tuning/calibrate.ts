/** Measures this machine. Instruction rates come from small pipelines that each keep one unit busy. */

import type { CacheLevel, MachineProfile } from "../../schedules/model/machine.ts";
import {
  allocate,
  cast,
  compile,
  type Expr,
  Func,
  f32,
  Input,
  i32,
  Param,
  RDom,
  type ScheduleBuilder,
  schedule,
  sum,
  Var,
} from "../core.ts";
import type { CompileOptions } from "../runtime/options.ts";
import { resolveTarget } from "../targets/describe.ts";
import { leastSeconds, settledSeconds } from "./clock.ts";
import { probeCaches } from "./probes.ts";

const steps = 4096;
const [x, y, r] = [Var("x"), Var("y"), RDom("r", Param("steps", i32))];
const data = Input("data", i32, 1);

interface Probe {
  readonly output: Func<"i32"> | Func<"f32">;
  readonly recipe: (s: ScheduleBuilder) => void;
  readonly extents: readonly number[];
  readonly steps: number;
  readonly threads?: number;
}

/** Independent chains of `step`, one for each register that `elements` fill. */
function chains<T extends "i32" | "f32">(
  start: Expr<T>,
  step: (old: Expr<T>) => Expr<T>,
  elements: number,
  inner: "vectorize" | "unroll" = "vectorize",
): Probe {
  const output = Func("chain", [x], start).update({ over: [r] }, (old) => step(old)) as Probe["output"];
  const recipe = (s: ScheduleBuilder): void => {
    const update = s.func(output).update(0).split(x, x, "inner", elements).reorder("inner", r).unroll(r, 4);
    update[inner]("inner");
  };
  return { output, recipe, extents: [elements], steps };
}

/** Eight loads for each step, all from the first cache. */
function loads(lanes: number): Probe {
  const width = 8 * lanes;
  const k = RDom("k", 1024 / width);
  const output = Func("total", [x], sum([k, r], data(x.add(k.mul(width)).add(r.mod(2).mul(1024)))));
  const recipe = (s: ScheduleBuilder): void =>
    void s.func(output).vectorize(x, width).reorder("x.lanes", k, r).unroll(k, 2);
  return { output, recipe, extents: [width], steps: (steps * width) / 1024 };
}

const forksInRun = 16;

function forks(threads: number): Probe {
  const output = Func("spread", [x, y], sum(r, data(x).xor(r)));
  return { output, recipe: (s) => s.func(output).parallel(x), extents: [threads, forksInRun], steps: 1, threads };
}

/** The engine optimises a kernel some time after it grows hot, so other work is done in between. */
async function secondsOf(
  probes: readonly Probe[],
  choice: CompileOptions,
  meanwhile: () => Promise<void>,
): Promise<number[]> {
  const given = allocate(i32, [4096]);
  const held: { dispose(): void }[] = [given];
  const timings: (() => number)[] = [];
  try {
    for (const { output, recipe, extents, steps: count, threads = 1 } of probes) {
      const kernel = await compile(output as Func, { ...choice, schedule: schedule(recipe), threads, cache: false });
      const into = allocate(output.type, extents);
      held.push(kernel, into);
      timings.push(() => leastSeconds(() => kernel.run({ data: given, steps: count }, extents, { into }), 2));
    }
    await settledSeconds(timings, 2);
    await meanwhile();
    return await settledSeconds(timings, 8);
  } finally {
    for (const each of held) each.dispose();
  }
}

/** A thread that a busy machine keeps waiting takes no part, and one such reading must not be stored for good. */
const forkBounds = { least: 2e-6, most: 2e-5 };

/** `choice` has the target whose code is timed, and its options. */
export async function calibrate(name: string, cores: number, choice: CompileOptions = {}): Promise<MachineProfile> {
  const lanes = (await resolveTarget(choice)).vectorBytes / 4;
  let caches: CacheLevel[] = [];
  const twoOperations = (old: Expr<"i32">): Expr<"i32"> => old.add(data(0)).xor(data(1));
  const oneChain = chains(data(x), twoOperations, lanes);
  const probes = [
    { ...oneChain, steps: 0 },
    chains(data(x), twoOperations, 12 * lanes),
    chains(cast(f32, data(x)), (old) => old.mul(cast(f32, data(0).add(1))), 12 * lanes),
    chains(data(x), twoOperations, 6, "unroll"),
    oneChain,
    loads(lanes),
    forks(Math.min(cores, 8)),
  ];
  const [call, vector, multiply, scalar, latency, load, fork] = await secondsOf(probes, choice, async () => {
    caches = await probeCaches();
  });
  const each = (seconds: number, uses: number): number => Math.max(seconds - call, seconds / 2) / steps / uses;
  const [perVector, perLoad] = [each(vector, 24), each(load, 8)];
  return {
    name,
    cores,
    unitSeconds: {
      issue: Math.min(each(scalar, 12), perVector),
      vector: perVector,
      multiply: each(multiply, 12),
      // Neither can be kept busy alone from the language. These ratios are near those of most x86 and Arm cores.
      shuffle: 1.3 * perVector,
      load: perLoad,
      store: 1.6 * perLoad,
    },
    latency: each(latency, 2),
    outOfOrder: true,
    caches,
    fork: Math.min(Math.max((fork - call) / forksInRun, forkBounds.least), forkBounds.most),
    call,
  };
}
