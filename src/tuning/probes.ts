/** Finds the caches by timing walks through memory, since virtual machines and browsers do not say what they are. */
import type { CacheLevel } from "../../schedules/model/machine.ts";
import { allocate, compile, Func, Input, i32, Param, RDom, schedule, sum, Var } from "../core.ts";
import { randomWords } from "../support/random.ts";
import { leastSeconds, settledSeconds } from "./clock.ts";

const lineBytes = 64;
const lineWords = lineBytes / 4;
/** Caches behind the first are indexed by physical address, which spreads whole pages evenly but nothing finer. */
const pageBytes = 4096;
const [kib, mib] = [1024, 1024 * 1024];
const [largestChase, largest] = [4 * mib, 64 * mib];

const memory = Input("memory", i32, 1);
const [stride, x] = [Param("stride", i32), Var("x")];
const [step, column, pass] = ["step", "column", "pass"].map((name) => RDom(name, Param(`${name}Count`, i32)));

/** Each load gives the place of the next. */
const chase = Func("chase", [], 0).update({ over: [step] }, (old) => memory(old.and(largestChase / 4 - 1)));
const sweep = Func("sweep", [x], sum([step, column, pass], memory(x.add(column.mul(lineWords)).add(step.mul(stride)))));

/** Leaves one cycle through the lines of `bytes`, in no order, by Sattolo's shuffle. */
function linkLines(words: Int32Array, bytes: number): void {
  const draws = randomWords(bytes / lineBytes, 1);
  for (let i = 0; i < draws.length; i++) words[i * lineWords] = i * lineWords;
  for (let i = draws.length - 1; i > 0; i--) {
    const other = (draws[i] % i) * lineWords;
    const held = words[other];
    words[other] = words[i * lineWords];
    words[i * lineWords] = held;
  }
}

const sizesBetween = (low: number, high: number): number[] =>
  Array.from({ length: 32 }, (_, i) => (i % 2 ? 24 : 16) * kib * 2 ** (i >> 1)).filter((n) => n >= low && n <= high);

/** A larger size is never truly quicker, so a reading above a later one was disturbed, and gives way to it. */
function curveOf(sizes: readonly number[], secondsAt: (bytes: number) => number, passes: number): Map<number, number> {
  const seconds = sizes.map(() => Infinity);
  for (let pass = 0; pass < passes; pass++) {
    for (const [i, bytes] of sizes.entries()) seconds[i] = Math.min(seconds[i], secondsAt(bytes));
  }
  return new Map(sizes.map((bytes, i) => [bytes, Math.min(...seconds.slice(i))]));
}

/** The largest size that is less than `ratio` times as slow as `from`. */
function kneeOf(curve: ReadonlyMap<number, number>, from: number, ratio: number): number {
  const beyond = [...curve].filter(([bytes]) => bytes >= from);
  return beyond.findLast(([, seconds]) => seconds < ratio * beyond[0][1])?.[0] ?? from;
}

/** `latency` times one load that waits for the last, and `line` one line of a pass that reads each line once. */
export function cachesFrom(
  latency: (bytes: number) => number,
  line: (bytes: number, scattered: boolean) => number,
): CacheLevel[] {
  const latencies = curveOf(sizesBetween(16 * kib, 3 * mib), latency, 3);
  const first = Math.min(kneeOf(latencies, 16 * kib, 1.5), 192 * kib);
  const second = kneeOf(latencies, 3 * first, 2.5);
  const streamed = curveOf([3 * second, ...sizesBetween(12 * mib, 32 * mib), largest], (n) => line(n, false), 1);
  const third = Math.min(kneeOf(streamed, 3 * second, 1.7), largest / 2);
  const level = (name: string, bytes: number, beyond: number): CacheLevel => ({
    ...{ name, bytes, lineBytes, setPeriod: pageBytes },
    streamedLine: streamed.get(beyond) ?? line(beyond, false),
    scatteredLine: line(beyond, true),
  });
  return [
    level("L1", first, 4 * first),
    level("L2", second, 3 * second),
    level("L3", Math.max(third, 8 * second), largest),
  ];
}

export async function probeCaches(): Promise<CacheLevel[]> {
  const chasing = await compile(chase, { threads: 1, cache: false });
  const lanes = schedule((s) => s.func(sweep).vectorize(x, 4).reorder("x.lanes", step, column, pass).unroll(step, 4));
  const sweeping = await compile(sweep, { schedule: lanes, threads: 1, cache: false });
  const words = allocate(i32, [largest / 4]);
  // Some hosts keep all pages of zeros as one.
  words.data.fill(1);
  const latency = (bytes: number): number => {
    const steps = Math.max(bytes / lineBytes, 20_000);
    linkLines(words.data, bytes);
    return leastSeconds(() => chasing.run({ memory: words, stepCount: steps }, []), 1) / steps;
  };
  const line = (bytes: number, scattered: boolean): number => {
    // Scattered lines are more than a page apart, where no prefetcher follows.
    const apart = scattered ? pageBytes / lineBytes + 3 : 1;
    const steps = Math.floor(bytes / lineBytes / apart);
    const passCount = Math.ceil((8 * mib) / bytes);
    const sizes = { stepCount: steps, columnCount: apart, passCount, stride: apart * lineWords };
    return leastSeconds(() => sweeping.run({ memory: words, ...sizes }, [4]), 10) / (steps * apart * passCount);
  };
  try {
    await settledSeconds([() => latency(16 * kib), () => line(256 * kib, true)], 3);
    return cachesFrom(latency, line);
  } finally {
    for (const each of [chasing, sweeping, words]) each.dispose();
  }
}
