/**
 * The parameters of the timing model. No device has checked them, so every time that follows from them is modelled.
 *
 * A "cycle" is a thread cycle: the time in which one hardware thread issues one packet. The sources are the Qualcomm
 * Hexagon DSP User Guide ("User Guide"), the Hexagon V60/V61 Programmer's Reference Manual ("V60 Manual"), the Hexagon
 * HVX Programmer's Reference Manual ("HVX Manual") and Hexagon V65 HVX Features for SDM845 ("V65 Features").
 */
export interface Machine {
  readonly name: string;
  /** 66 for V66. */
  readonly version: number;
  readonly clockHertz: number;
  readonly turboHertz: number;
  readonly clocksPerCycle: number;
  readonly threads: number;
  /** Threads that can run vector code at once. */
  readonly vectorContexts: number;
  /** Core clocks to hand a parallel loop to the other threads. */
  readonly jobClocks: number;
  readonly takenBranchCycles: number;
  readonly mispredictionCycles: number;
  readonly vectorExtractCycles: number;
  /** From a vector store until its line can be loaded. */
  readonly storeToLoadCycles: number;
  /** Sizes and ways of caches are powers of two. */
  readonly l1Bytes: number;
  readonly l1LineBytes: number;
  readonly l2Bytes: number;
  readonly l2Ways: number;
  /** What a scalar load waits when it misses L1. */
  readonly l2LatencyCycles: number;
  readonly memoryLatencySeconds: number;
  readonly memoryBytesPerSecond: number;
  /** Vector loads that miss L2 overlap, so each waits only this share of the latency. */
  readonly vectorMissesInFlight: number;
  readonly vtcmBytes: number;
  readonly gather: IndirectTiming;
  readonly scatter: IndirectTiming;
  /** How many gathers and scatters may wait for their turn before the thread does. */
  readonly indirectQueue: number;
  /** To pass one iteration's results from the thread of an `async` producer to its consumer's. */
  readonly handOverCycles: number;
  readonly dma?: { readonly bytesPerSecond: number; readonly startSeconds: number };
  /** For the matrix unit to multiply one pair of tiles. */
  readonly tileProductSeconds?: number;
  /** Whether a qfloat has bits beyond its lane: see `isa/qfloats.ts`. */
  readonly extendsQfloats?: boolean;
}

/** Of one vector whose lanes meet in no bank of VTCM. */
export interface IndirectTiming {
  readonly cycles: number;
  readonly latencyCycles: number;
}

export const v66: Machine = {
  name: "V66",
  version: 66,

  // From the User Guide. The clocks are the SM8150's, which it gives as provisional.
  clockHertz: 1172e6,
  turboHertz: 1400e6,
  clocksPerCycle: 2,
  threads: 4,
  vectorContexts: 2,
  jobClocks: 5000,
  mispredictionCycles: 5,
  vectorExtractCycles: 15,
  l2Bytes: 1024 * 1024,
  l2LatencyCycles: 6,
  memoryLatencySeconds: 250e-9,

  // From the HVX Manual.
  storeToLoadCycles: 15,

  // From the V60 Manual and V65 Features, and assumed to be unchanged in V66.
  l1Bytes: 32 * 1024,
  vtcmBytes: 256 * 1024,
  gather: { cycles: 2, latencyCycles: 12 },
  scatter: { cycles: 1.5, latencyCycles: 8 },

  // The rest are assumed. So are a direct-mapped L1, an L2 that replaces its least recently used line of one vector,
  // and a predictor with two bits for each branch that starts from its hint.
  takenBranchCycles: 1,
  l1LineBytes: 32,
  handOverCycles: 100,
  /** Within the 4 to 8 of the HVX Manual. */
  l2Ways: 8,
  /** Half of what T-MAN reports with `l2fetch` on the later V75. */
  memoryBytesPerSecond: 16e9,
  /** Near what T-MAN's 5 GB/s of plain loads on V75 implies. */
  vectorMissesInFlight: 8,
  /** From the advice to keep bursts to about four. */
  indirectQueue: 4,
};

/** A round trip from the host to the DSP, over shared buffers: the middle of the User Guide's 200 to 300 µs. */
export const remoteCallSeconds = 250e-6;

export const cyclesPerSecond = (machine: Machine): number => machine.clockHertz / machine.clocksPerCycle;
