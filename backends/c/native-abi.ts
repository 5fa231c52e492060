/**
 * How a runtime calls C that it has built and loaded into its own process.
 *
 * The library exports `bitloom_run(frame)`, which checks nothing. Its frame starts as a wasm module's does, so that the
 * DSP can read the same one. The 64-bit pointers follow: first the hooks, and then for each buffer, scratch memory
 * last, its start and its end. Then comes an `i32` with the number of threads, and another for the library's own use.
 */

import type { Note } from "../../ir/program.ts";
import type { Offload } from "../wasm/abi.ts";

export const entryName = "bitloom_run";

export const hooks = ["parallel", "lane", "offload", "progress"] as const;

export type Hook = (typeof hooks)[number];

export const pointerBytes = 8;

/** `parallel` is as in emitted C, and is told how many threads may share the loop. */
export const hookTypes = `typedef void bitloom_task(void *context, int32_t begin, int32_t end, int32_t worker);
typedef void bitloom_share(void *lane, bitloom_task *task, void *context, int32_t begin, int32_t end, int32_t threads);`;

export interface NativeOptions {
  /** Check that each access lies in one of the frame's buffers. One that does not is skipped, and the run returns 1. */
  readonly checked: boolean;
  /** Keep the position in `funcNames` of the Func being computed (or -1) at `progress`. */
  readonly profiled: boolean;
}

/** What a caller must know of the code. */
export interface NativeLayout {
  readonly notes: readonly Note[];
  /** Where the frame's pointers start. */
  readonly pointersOffset: number;
  readonly frameBytes: number;
  readonly usesThreads: boolean;
  readonly funcNames: readonly string[];
}

export interface NativeSource extends NativeLayout {
  readonly source: string;
  /** The hook `offload(position)` runs one. If it returns anything but 0, the run ends at once. */
  readonly offloads: readonly Offload[];
}
