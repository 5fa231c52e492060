/** Counts steps of analysis, so that a runaway is refused at the same point on every machine. */

let allowance: { steps: number; readonly refusal: () => Error } | undefined;

export function spend(steps: number): void {
  if (!allowance) return;
  allowance.steps -= steps;
  if (allowance.steps < 0) throw allowance.refusal();
}

/** Refuses now if `steps`, which are sure to be spent later, are more than are left. */
export function foresee(steps: number): void {
  if (allowance && steps > allowance.steps) throw allowance.refusal();
}

/** Throws `refusal()` once `work` has spent more than `steps`. */
export function withinSteps<T>(steps: number, refusal: () => Error, work: () => T): T {
  const outer = allowance;
  allowance = { steps, refusal };
  try {
    return work();
  } finally {
    allowance = outer;
  }
}

/** Ends the count with work that a program can do without. If that runs out of steps, the result is `fallback`. */
export function withRemainingSteps<T>(work: () => T, fallback: T): T {
  try {
    return work();
  } catch (error) {
    if (allowance && allowance.steps < 0) return fallback;
    throw error;
  } finally {
    allowance = undefined;
  }
}
