/** What the cost model and the search know of a target. All times are in seconds. */
import type { InstructionCounts, Shortcuts, Unit } from "../../ir/instruction-counts.ts";
import type { TargetTraits } from "../../ir/lower/pass.ts";
import type { Program } from "../../ir/program.ts";

export interface CacheLevel {
  readonly name: string;
  readonly bytes: number;
  readonly lineBytes: number;
  /** Addresses that are a multiple of this apart compete for one set. `lineBytes` if any line can go anywhere. */
  readonly setPeriod: number;
  /** To fill a line from the next level, when it follows the one before. */
  readonly streamedLine: number;
  /** The same, when it does not and so was not fetched ahead. */
  readonly scatteredLine: number;
  /** It starts each run empty and fetches ahead only when told to, so every line that is read unannounced waits. */
  readonly passive?: true;
  /** The most bytes in a row of one prefetch, and between its rows. */
  readonly widestFetch?: number;
}

export interface MachineProfile {
  readonly name: string;
  /** Threads that can run at once. */
  readonly cores: number;
  /** For one use of each unit, when nothing waits. */
  readonly unitSeconds: Readonly<Record<Unit, number>>;
  /** Of a vector addition. */
  readonly latency: number;
  /** Whether the core works on later instructions while one waits. */
  readonly outOfOrder: boolean;
  /** The smallest first. Behind the last is memory. */
  readonly caches: readonly CacheLevel[];
  /** To share one parallel loop out and to wait for its end. */
  readonly fork: number;
  /** To enter and leave a kernel. */
  readonly call: number;
  readonly units?: UnitRates;
}

/** Of a machine's engines and on-chip memory. */
export interface UnitRates {
  readonly transferStart: number;
  readonly transferByte: number;
  readonly tileProduct: number;
  /** For a bank of on-chip memory to serve one lane of a gather or scatter. */
  readonly bankTurn: number;
}

export interface CostTarget {
  readonly machine: MachineProfile;
  readonly traits: TargetTraits;
  /** How many vector registers a loop can keep its values in. */
  readonly vectorRegisters: number;
  /** The greatest unsigned byte that one instruction can multiply by signed bytes and sum; 0 if there is none. */
  readonly byteDotLimit: number;
  /** Whether it has vector instructions for floats. */
  readonly floatLanes: boolean;
  /** Whether signed bytes can be multiplied by signed bytes and summed, without being widened first. */
  readonly signedByteDots: boolean;
  /** Where an offloaded Func runs. Its machine's `call` is a round trip from this one. */
  readonly dsp?: CostTarget;
  readonly countInstructions: (program: Program, shortcuts?: Shortcuts) => InstructionCounts;
}
