import { setTimeout as pause } from "node:timers/promises";

export const turnSeconds = 0.04;
/** Long enough for V8 to replace baseline code. */
const warmUpSeconds = 0.25;
const restMilliseconds = 20;
const mostRests = 25;

const now = (): number => performance.now() / 1000;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((total, value) => total + Math.log(value), 0) / values.length);
}

export async function timed<T>(work: () => T | Promise<T>): Promise<{ value: T; seconds: number }> {
  const start = now();
  const value = await work();
  return { value, seconds: now() - start };
}

/** The clock is read once a batch, so that it does not count against a call of a microsecond. */
export function secondsPerCall(call: () => unknown, duration: number, batch: number): number {
  const start = now();
  for (let calls = batch; ; calls += batch) {
    for (let index = 0; index < batch; index++) call();
    const elapsed = now() - start;
    if (elapsed >= duration) return elapsed / calls;
  }
}

/** Returns how many calls make a batch. */
export const warmUp = (call: () => unknown): number => Math.ceil(1e-4 / secondsPerCall(call, warmUpSeconds, 1));

/** Idle workers spin, ggml's for a tenth of a second or more, and would take a core from the next contender. */
export async function untilQuiet(): Promise<void> {
  for (let rests = 0; rests < mostRests; rests++) {
    const before = process.cpuUsage();
    await pause(restMilliseconds);
    const { user, system } = process.cpuUsage(before);
    if ((user + system) / 1000 < restMilliseconds / 4) return;
  }
}

/** The median seconds of one call of each function. They take turns, so that a busy machine slows all alike. */
export async function interleave(calls: readonly (() => unknown)[], rounds: number): Promise<number[]> {
  const batches = calls.map(warmUp);
  const samples = calls.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, call] of calls.entries()) {
      await untilQuiet();
      samples[index].push(secondsPerCall(call, turnSeconds, batches[index]));
    }
  }
  return samples.map(median);
}

/** The L2 norm of the difference over that of `expected`. Infinite for a wrong length or a NaN. */
export function relativeDifference(actual: ArrayLike<number>, expected: ArrayLike<number>): number {
  if (actual.length !== expected.length) return Infinity;
  let difference = 0;
  let size = 0;
  for (let index = 0; index < expected.length; index++) {
    difference += (actual[index] - expected[index]) ** 2;
    size += expected[index] ** 2;
  }
  if (Number.isNaN(difference)) return Infinity;
  return difference === 0 ? 0 : Math.sqrt(difference / size);
}
