/** How many threads share a loop. */
import { badOption } from "../../support/describe.ts";
import { builtIn, inNode } from "../node.ts";

/** The most threads that may share a loop. */
export const threadLimit = 128;

export const coreCount = async (): Promise<number> =>
  inNode
    ? (await builtIn<typeof import("node:os")>("os")).availableParallelism()
    : (globalThis.navigator?.hardwareConcurrency ?? 1);

export const defaultThreads = async (): Promise<number> => Math.min(await coreCount(), threadLimit);

/** Checks the option `threads`, which may be absent. */
export function checkThreads(threads: number | undefined): void {
  if (threads !== undefined && !(Number.isInteger(threads) && threads >= 1 && threads <= threadLimit)) {
    throw badOption("threads", `a whole number from 1 to ${threadLimit}`, threads);
  }
}
