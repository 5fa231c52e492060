/** What DMA and the matrix unit read from memory. */
import { tileSide } from "../../../ir/accelerator.ts";

/** A DMA descriptor as htp-ops-lib lays it out: the offsets of its words, and bits of `control`. */
export const descriptor = {
  bytes: 32,
  next: 0,
  /** With the length of a single run in its low 24 bits. */
  control: 4,
  source: 8,
  destination: 12,
  /** Width and height, then the source's stride and the destination's: 16 bits each. */
  box: 20,
  strides: 24,
  hasRows: 1 << 24,
  ordered: 1 << 30,
  done: 1 << 31,
} as const;

export const tileBytes = 2 * tileSide * tileSide;

/** In halfwords. Each pair of rows is interleaved. */
export const tilePosition = (row: number, column: number): number => 2 * tileSide * (row >> 1) + 2 * column + (row & 1);
