/** What a loader must know of kernel memory before it fills it. */
import { heap } from "../runtime/heap.ts";

export { freeBytes, memoryIsShared } from "../runtime/heap.ts";

export const limitBytes = (): number => heap().limitBytes;
