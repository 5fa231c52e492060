/** Measures one case on one or two checkouts, which take turns so that a busy machine slows both alike. */
import { median, relativeDifference } from "../measure.ts";
import type { Figure, Result } from "./run.ts";
import type { Calls, Listed } from "./side.ts";
import { isLoss } from "./verdict.ts";

export interface Settings {
  /** Parts of names. Left out, every case is measured. */
  readonly cases?: readonly string[];
  /** Only count packets and cycles. */
  readonly packets?: boolean;
  readonly rounds: number;
}

export function chosenCases(all: readonly Listed[], { cases: parts, packets }: Omit<Settings, "rounds">): Listed[] {
  const offered = all.filter(({ simulated }) => simulated || !packets);
  const has = (name: string, part: string): boolean => name.toLowerCase().includes(part.toLowerCase());
  const unknown = parts?.find((part) => !offered.some(({ name }) => has(name, part)));
  if (unknown !== undefined) {
    throw new Error(`No case${packets ? " that counts packets" : ""} has "${unknown}" in its name. --list shows them.`);
  }
  return offered.filter(({ name }) => parts?.some((part) => has(name, part)) ?? true);
}

/** This checkout comes first. A side that throws gets an error for its result, and the other goes on. */
export async function measureCase(
  { name, simulated, tolerance }: Listed,
  sides: readonly Calls[],
  { packets: countsOnly, rounds }: Settings,
): Promise<Result[]> {
  const results = sides.map((): Result => ({}));
  const note = (at: number, more: Result): void => {
    if (results[at].error === undefined) results[at] = { ...results[at], ...more };
  };
  async function attempt(at: number, work: (side: Calls) => Promise<unknown>): Promise<void> {
    if (results[at].error !== undefined) return;
    await work(sides[at]).catch((error: Error) => {
      results[at] = { error: error.message };
    });
  }

  async function time(figure: Figure, call: "turn" | "compile", count: number): Promise<void> {
    const samples = sides.map((): number[] => []);
    async function play(turns: number): Promise<void> {
      for (let round = 0; round < turns; round++) {
        // Neither side always goes first.
        const order = round % 2 === 0 ? [...sides.keys()] : [...sides.keys()].reverse();
        for (const at of order) await attempt(at, async (side) => samples[at].push(await side[call]()));
      }
    }
    await play(count);
    // Most apparent losses are noise, so one is reported only if it outlasts twice as many turns again.
    if (sides.length > 1 && isLoss(figure, median(samples[0]) / median(samples[1]))) await play(2 * count);
    for (const at of sides.keys()) note(at, { [figure]: median(samples[at]) });
  }

  const outputs: ArrayLike<number>[] = [];
  const open = (at: number): Promise<void> =>
    attempt(at, async (side) => {
      const { output, packets, cycles } = await side.open(name);
      outputs[at] = output;
      if (simulated) note(at, { packets, cycles });
    });
  await Promise.all(sides.map((_, at) => open(at)));
  const difference = outputs[0] && outputs[1] ? relativeDifference(outputs[0], outputs[1]) : 0;
  if (difference > tolerance) results[0] = { error: `the checkouts' outputs differ by ${difference.toPrecision(2)}` };
  if (countsOnly) return results;
  if (!simulated) await time("seconds", "turn", rounds);
  await time("compileSeconds", "compile", Math.ceil(rounds / 3));
  return results;
}
