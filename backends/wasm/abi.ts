/**
 * How a runtime calls a compiled module.
 *
 * The module imports `env.memory` and `env.parallel(task, frame, begin, end)`, and exports `run(frame)` and
 * `task(task, frame, begin, end, worker)`. `parallel` must call `task` on ranges that cover [begin, end) once, on any
 * threads, and return when all are done. A module never grows memory and keeps no state of its own.
 */

import type { Buffer, Variable } from "../../ir/expr.ts";
import type { Note, Program } from "../../ir/program.ts";
import type { Allocate, Stmt } from "../../ir/stmt.ts";
import type { Enclosing } from "../vector/code/statements.ts";

/** No buffer may start below this address, so that a constant below it can always go in a load's offset field. */
export const reservedBytes = 65536;

/** The maximum of the imported memory: 4 GiB. */
export const maximumPages = 65536;

/**
 * A frame is a row of little-endian slots: each argument in order (an `f32` as a float, a 64-bit integer whole, any
 * other as an `i32`), each address of `frameBuffers`, the address of scratch memory, and then space for the module.
 */
export const slotBytes = 8;

export const frameBuffers = (program: Program): Buffer[] =>
  [...program.inputs, ...program.outputs, ...program.precomputed].map((each) => each.buffer);

export interface WasmOptions {
  /** Whether the imported memory is shared. */
  readonly sharedMemory: boolean;
  /** Use relaxed SIMD where value ranges show that results stay the same. */
  readonly relaxedSimd: boolean;
  /** With relaxed SIMD, sum byte products in fours, which is the faster way where one machine instruction does it. */
  readonly quadDot: boolean;
  /**
   * Check each access. A buffer's address slot then holds its length in bytes in its upper half, and an access outside
   * it calls the import `env.fault(buffer)`, with a position in `WasmModule.bufferNames`, which must throw.
   */
  readonly checked: boolean;
  /**
   * Keep the position in `WasmModule.funcNames` of the Func being computed (or -1) in the `i32` at `progressAddress`,
   * where another thread can sample it.
   */
  readonly profiled: boolean;
}

export const progressAddress = 64;

/** Statements for the DSP. The module runs them by calling the import `env.offload(position)` on the calling thread. */
export interface Offload {
  /** With the allocations of `scratch` around them. */
  readonly body: Stmt;
  /** Where the frame then holds the variable of each loop around them. */
  readonly loops: ReadonlyMap<Variable, number>;
  /** The host's allocations that they can see. */
  readonly scratch: readonly Allocate[];
}

/** `offsetOf` says where the frame holds the variable of the loop at a depth. */
export const offloadOf = (stmt: Stmt, { loops, scratch }: Enclosing, offsetOf: (depth: number) => number): Offload => ({
  body: scratch.reduceRight((inner: Stmt, allocation) => ({ ...allocation, body: inner }), stmt),
  loops: new Map(loops.map((variable, depth) => [variable, offsetOf(depth)])),
  scratch,
});

export interface WasmModule {
  readonly offloads: readonly Offload[];
  readonly binary: Uint8Array<ArrayBuffer>;
  readonly text: () => string;
  /** The size of a frame, the module's own space included. */
  readonly frameBytes: number;
  readonly usesThreads: boolean;
  readonly bufferNames: readonly string[];
  readonly funcNames: readonly string[];
  /** Where instruction selection fell back to scalar lanes, and why. */
  readonly notes: readonly Note[];
}
