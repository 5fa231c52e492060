import { allocate, InputError, i32 } from "../../core.ts";
import { described } from "../../support/describe.ts";
import type { LayerOptions } from "../../support/layer-options.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import { type BinaryMatrix, bindRows } from "./binding.ts";

/** `k` entries for each query, the nearest first. Of rows equally near, the lowest index comes first. */
export interface Neighbours {
  /** The count asked for, or the index's row count if that is less. */
  readonly k: number;
  readonly indices: Int32Array;
  readonly distances: Int32Array;
}

export interface NearestIndex {
  /** `queries` holds any number of vectors, laid out like the rows. */
  search(queries: Uint32Array, k?: number): Neighbours;
  dispose(): void;
}

/** Queries go in batches, whose products take about this many bytes unless one query alone takes more. */
const batchBytes = 2 ** 25;
const mostInBatch = 64;

/** The positions of the `k` greatest values, the greatest first. */
function greatest(values: Int32Array, k: number): number[] {
  // Candidates gather until there are twice too many, and each sort tightens the bound that the rest must beat.
  const candidates: number[] = [];
  const keepBest = (): number => {
    candidates.sort((a, b) => values[b] - values[a] || a - b).length = k;
    return values[candidates[k - 1]];
  };
  let bound = -(2 ** 31);
  for (let row = 0; row < values.length; row++) {
    if (values[row] > bound && candidates.push(row) === 2 * k) bound = keepBest();
  }
  keepBest();
  return candidates;
}

/** An exact search by Hamming distance. */
export async function nearest(matrix: BinaryMatrix, options: LayerOptions = {}): Promise<NearestIndex> {
  warnOfIgnored("nearest", arguments, 2);
  const { bits, rows, tokensOf, kernelFor, dispose } = await bindRows("nearest", matrix, options);
  return {
    search(queries, wanted = 1) {
      warnOfIgnored(".search", arguments, 2);
      if (!Number.isSafeInteger(wanted) || wanted < 0) {
        throw new InputError("bad-option", `search needs a whole number of neighbours, not ${described(wanted)}.`);
      }
      const [words, count] = tokensOf("The array of queries", queries).extents;
      const k = Math.min(wanted, rows);
      const found = { k, indices: new Int32Array(count * k), distances: new Int32Array(count * k) };
      if (k === 0) return found;
      const batch = Math.max(1, Math.min(count, mostInBatch, Math.floor(batchBytes / (4 * rows))));
      const scratch = allocate(i32, [rows, batch]);
      try {
        for (let first = 0; first < count; first += batch) {
          const size = Math.min(batch, count - first);
          const signs = { data: queries.subarray(first * words, (first + size) * words), extents: [words, size] };
          const into = { data: scratch.data.subarray(0, rows * size), extents: [rows, size] };
          kernelFor(size).run({ signs }, into.extents, { into });
          for (let i = 0; i < size; i++) {
            const dots = scratch.data.subarray(i * rows, (i + 1) * rows);
            for (const [rank, row] of greatest(dots, k).entries()) {
              found.indices[(first + i) * k + rank] = row;
              found.distances[(first + i) * k + rank] = (bits - dots[row]) / 2;
            }
          }
        }
      } finally {
        scratch.dispose();
      }
      return found;
    },
    dispose,
  };
}
