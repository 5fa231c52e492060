/** What a loader must know of kernel memory before it fills it. */

import { heap } from "../runtime/heap.ts";
import { targetFor } from "../targets/lookup.ts";
import type { LayerOptions } from "./layer-options.ts";

export { freeBytes, memoryIsShared } from "../runtime/heap.ts";

export const limitBytes = (): number => heap().limitBytes;

/** The most that a target can keep outside kernel memory, if it keeps weights there. */
export const ownMemoryBytes = async (options: LayerOptions): Promise<number | undefined> =>
  (await targetFor(options, "run")).ownMemoryBytes?.();
