/** What a back end tells the cost model about the code that it selects for a program. */
import type { If, Loop } from "./stmt.ts";

/** The parts of a core that an instruction can occupy. Every instruction takes `issue`; on a VLIW core, a packet does. */
export const units = ["issue", "vector", "multiply", "shuffle", "load", "store"] as const;

export type Unit = (typeof units)[number];

/** One pass through a body, without the loops and branches inside it. */
export interface Work {
  readonly uses: Readonly<Partial<Record<Unit, number>>>;
  /** In a loop, the longest chain from one iteration's result to the next one's, in latencies of a vector addition. */
  readonly chain?: number;
  /** Issue slots that a core which keeps to the order of its instructions spends waiting. */
  readonly stalls?: number;
  /** Loads and stores that are there only for want of registers. They are not part of `uses`. */
  readonly reloads?: number;
  readonly spills?: number;
}

export interface InstructionCounts {
  /** What stands outside every loop and branch. */
  readonly root: Work;
  /** A loop's body, or the sides of a branch with the true one first. What is missing counts as free. */
  readonly bodies: ReadonlyMap<Loop | If, readonly Work[]>;
}
