import type { TargetDescription } from "../../core.ts";

/** What a product's layout and schedule depend on. No choice made from this changes a result. */
export interface Vectors {
  /** In one register. */
  readonly bytes: number;
  /** The greatest weight code that one instruction can multiply by signed bytes and sum; 0 if there is none. */
  readonly byteDotLimit: number;
  /** Whether any weight can be multiplied as a byte. Codebooks and codes of 5 or 6 bits are then not widened when packed. */
  readonly anyBytes: boolean;
  /** Tokens that are best multiplied by each load of such codes. */
  readonly byteTeam: number;
  /** Whether it pays to ask for weights a little before they are read. */
  readonly fetchesAhead: boolean;
}

const known = new Map<string, Vectors>();

/** Targets that are alike give the same object, and so share their methods. */
export function vectorsOf(target: TargetDescription): Vectors {
  const { vectorBytes, byteDotLimit, signedByteDots, prefetches, pipelinesLoops } = target;
  const vectors = {
    bytes: vectorBytes,
    byteDotLimit,
    // Saved schedules name the Funcs of the layouts that were released for vectors of 128 bytes.
    anyBytes: signedByteDots && vectorBytes < 128,
    byteTeam: byteDotLimit > 0 && !pipelinesLoops ? 2 : 1,
    fetchesAhead: prefetches && !pipelinesLoops,
  };
  const key = JSON.stringify(vectors);
  if (!known.has(key)) known.set(key, vectors);
  return known.get(key) as Vectors;
}

/** Rows whose 32-bit sums fill a few registers. */
export const rowsInTile = ({ bytes }: Vectors): number => Math.min(bytes, 32);
