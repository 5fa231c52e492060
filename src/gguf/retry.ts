import type { InputError } from "../../ir/errors.ts";
import { downloadLimits } from "./limits.ts";
import { fileError } from "./source.ts";

/** A failure that another try may get past. */
export class Interruption extends Error {
  /** Milliseconds that the server asked to be left alone for. */
  readonly leastWait: number;

  constructor(reason: string, leastWait = 0) {
    super(reason);
    this.leastWait = leastWait;
  }
}

export const downloadError = (label: string, reason: string): InputError =>
  fileError({ label }, "download-failed", `could not be downloaded: ${reason}.`);

const waitersOf = new WeakMap<AbortSignal, Set<() => void>>();

/** Returns the way to stop listening. A signal gets one listener, since Node warns of more than ten. */
export function onAbort(signal: AbortSignal | undefined, waiter: () => void): () => void {
  if (!signal) return () => {};
  const waiters = waitersOf.get(signal) ?? new Set();
  if (!waitersOf.has(signal)) {
    waitersOf.set(signal, waiters);
    signal.addEventListener("abort", wakerOf(waiters));
  }
  waiters.add(waiter);
  return () => waiters.delete(waiter);
}

/** Apart from `onAbort`, so that the signal does not keep its first waiter alive. */
const wakerOf = (waiters: ReadonlySet<() => void>) => (): void => {
  for (const waiter of waiters) waiter();
};

/** Ends early if the signal is aborted. */
function pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      stopListening();
      resolve();
    };
    const timer = setTimeout(end, milliseconds);
    const stopListening = onAbort(signal, end);
  });
}

/** Repeats an attempt that is interrupted. Whenever `kept` has grown, the count of tries starts again. */
export async function retried<T>(
  label: string,
  signal: AbortSignal | undefined,
  attempt: () => Promise<T>,
  kept: () => number = () => 0,
): Promise<T> {
  const { tries, firstWait, longestWait } = downloadLimits;
  for (let failures = 0; ; ) {
    signal?.throwIfAborted();
    const before = kept();
    try {
      return await attempt();
    } catch (error) {
      signal?.throwIfAborted();
      if (!(error instanceof Interruption)) throw error;
      failures = kept() > before ? 1 : failures + 1;
      if (failures === tries) throw downloadError(label, `${error.message}, on the last of ${tries} tries`);
      await pause(Math.min(Math.max(firstWait * 2 ** (failures - 1), error.leastWait), longestWait), signal);
    }
  }
}
