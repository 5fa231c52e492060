/** The memories and engines that a machine may have beside its threads and caches, as schedules name them. */

/** Memory that a program manages itself: Hexagon's VTCM, and lines that are locked in its L2. */
export type OnChip = "vtcm" | "l2";

export const memoryTitles: Readonly<Record<OnChip, string>> = { vtcm: "VTCM", l2: "locked L2" };

/** A unit that computes a whole Func: a copy, or a product of matrices. */
export type Engine = "dma" | "matrix";

/** The matrix engine works on square tiles with this many elements along a side. */
export const tileSide = 32;

export interface OnChipMemory {
  readonly name: OnChip;
  readonly bytes: number;
  /** How many threads may each need their own copy of a buffer in a parallel loop. */
  readonly threads: number;
  /** Bytes that the back end needs for itself, before the first buffer and after the last. */
  readonly reserved?: readonly [before: number, after: number];
  readonly indirect?: IndirectAccess;
}

/** How a vector reaches a memory in which each lane may have an index of its own. */
export interface IndirectAccess {
  /** The most entries of a table, of bytes or of anything wider, that is quicker to look up in registers. */
  readonly entriesInRegisters: { readonly bytes: number; readonly wider: number };
  /** The widths of the integers that a scatter can add to. */
  readonly scatterBits: readonly number[];
}
