/** Timing on a machine that others share. Interference only ever adds, so the least time is the one that counts. */
import { yieldToEventLoop } from "../support/event-loop.ts";

/** The clock is read this seldom, so that neither its cost nor a browser's coarse ticks count. */
const batchMilliseconds = 0.4;

/** Up to this long, a lone batch may be mostly the turn of another process, so a second is timed. */
const timeSliceMilliseconds = 50;

/** The seconds of one call, from the quickest batch in about `milliseconds`. */
export function leastSeconds(call: () => unknown, milliseconds: number): number {
  const end = performance.now() + milliseconds;
  let [least, calls, batches] = [Infinity, 1, 0];
  for (let now = 0; now < end || batches < (least * calls < timeSliceMilliseconds ? 2 : 1); ) {
    const start = performance.now();
    for (let i = 0; i < calls; i++) call();
    now = performance.now();
    if (now - start < batchMilliseconds) calls *= 2;
    else {
      least = Math.min(least, (now - start) / calls);
      batches++;
    }
  }
  return least / 1000;
}

/** The least that each of some timings gives. They take turns, while the engine optimises them on another thread. */
export async function settledSeconds(timings: readonly (() => number)[], rounds: number): Promise<number[]> {
  const least = timings.map(() => Infinity);
  for (let round = 0; round < rounds; round++) {
    for (const [i, time] of timings.entries()) least[i] = Math.min(least[i], time());
    await yieldToEventLoop();
  }
  return least;
}
