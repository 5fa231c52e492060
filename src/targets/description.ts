/** What a schedule may depend on. No choice that is made from it changes a result. */
export interface TargetFeatures {
  /** Bytes in one vector register. */
  readonly vectorBytes: number;
  /** How many vector registers a loop can keep its values in. */
  readonly vectorRegisters: number;
  /** Bits in the widest integer lane. Arithmetic on wider integers takes several instructions. */
  readonly widestLane: 32 | 64;
  /** Whether floats can be computed in vectors. */
  readonly floatLanes: boolean;
  /** How many entries of a table of bytes one lookup instruction reaches. */
  readonly lookupEntries: number;
  /** The greatest unsigned byte that one instruction can multiply by signed bytes and sum; 0 if there is none. */
  readonly byteDotLimit: number;
  /** Whether signed bytes can be multiplied by signed bytes and summed, without being widened first. */
  readonly signedByteDots: boolean;
  /** Whether it has an instruction for `prefetch`. */
  readonly prefetches: boolean;
  /** Whether the iterations of an inner loop are compiled to overlap, so that unrolling it gains little. */
  readonly pipelinesLoops: boolean;
  /** The on-chip memories that `storeIn` can name. */
  readonly memories: readonly string[];
}

export interface TargetDescription extends TargetFeatures {
  readonly name: string;
  /** Whether its times come from a model of the machine, and not from a clock. */
  readonly modelled: boolean;
}
