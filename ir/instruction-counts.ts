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

/** What lets a back end count roughly, where exact counts would take long. */
export interface Shortcuts {
  /** How often a loop's body or one side of a branch runs. Code that never does may be left out. */
  readonly runs: ReadonlyMap<Loop | If, readonly number[]>;
  /** If a run is sure to take more issue slots than this, any counts above it will do. */
  readonly hopeless: number;
  /** Whether a bound will do for what takes long to find, such as how closely a loop's iterations can overlap. */
  readonly bounds: boolean;
}

export interface InstructionCounts {
  /** What stands outside every loop and branch. */
  readonly root: Work;
  /** A loop's body, or the sides of a branch with the true one first. What is missing counts as free. */
  readonly bodies: ReadonlyMap<Loop | If, readonly Work[]>;
  /** The loops that the back end has given other bounds, as when it does the lanes of a tail at once. */
  readonly shortened?: ReadonlyMap<Loop, Pick<Loop, "begin" | "end">>;
}
