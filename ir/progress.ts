/**
 * Counts the work of lowering and of the back ends, and lets a search abandon a candidate that takes too much. Unlike
 * the steps of `effort.ts`, the count does not depend on what earlier pipelines left in the caches.
 */

let done = 0;
let watcher: (() => void) | undefined;

/** Statements, instructions and the like that this process has handled. Each takes some microseconds. */
export const workDone = (): number => done;

/** The watcher may throw here, so no lasting memo may be half written. */
export function advance(work = 1): void {
  const before = done;
  done += work;
  if (watcher && Math.floor(before / 64) !== Math.floor(done / 64)) watcher();
}

/** Calls `watch` every so often while `work` runs. It stops the work by throwing. */
export function watched<T>(watch: () => void, work: () => T): T {
  const outer = watcher;
  watcher = watch;
  try {
    return work();
  } finally {
    watcher = outer;
  }
}
