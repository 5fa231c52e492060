import { type Machine, v66 } from "./machine.ts";

const mebibyte = 1024 * 1024;

const v65: Machine = { ...v66, name: "V65", version: 65, clockHertz: 940e6, turboHertz: 1190e6 };

/** No source gives the clocks from here on, so those of V66 are kept. Memory rates are V75's, from the T-MAN paper. */
const v68: Machine = {
  ...v66,
  name: "V68",
  version: 68,
  memoryBytesPerSecond: 32e9,
  vectorMissesInFlight: 10,
  dma: { bytesPerSecond: 59e9, startSeconds: v66.memoryLatencySeconds },
};

/**
 * Threads, VTCM and the matrix unit's rate are from Hao et al., "Scaling LLM Test-Time Compute with Mobile NPU on
 * Smartphones", and the timing of gathers and scatters from the HVX Programmer's Reference Manual.
 */
const v73: Machine = {
  ...v68,
  name: "V73",
  version: 73,
  threads: 6,
  vectorContexts: 4,
  vtcmBytes: 8 * mebibyte,
  gather: { cycles: 2, latencyCycles: 24 },
  scatter: { cycles: 2, latencyCycles: 18 },
  tileProductSeconds: (2 * 32 ** 3) / 12032.54e9,
};

export const machines = {
  v65,
  v66,
  v68,
  v73,
  v75: { ...v73, name: "V75", version: 75 },
  v79: { ...v73, name: "V79", version: 79, threads: 8, vectorContexts: 6, extendsQfloats: true },
} as const satisfies Record<string, Machine>;

export const corners = ["nominal", "turbo"] as const;

export interface DspChoice {
  /** The version of Hexagon. `"v66"` by default. */
  readonly dsp?: keyof typeof machines;
  /** The clock corner at which cycles become seconds. `"nominal"` by default. */
  readonly corner?: (typeof corners)[number];
  /** Approximate: from V68 on, vectors of floats are computed in HVX's own float format. */
  readonly vectorFloats?: boolean;
}

/** What code is made for. */
export interface Dsp {
  readonly machine: Machine;
  readonly vectorFloats: boolean;
}

export const firstWithFloats = 68;

export function dspFor({ dsp = "v66", corner = "nominal", vectorFloats = false }: DspChoice = {}): Dsp {
  const machine: Machine = machines[dsp];
  return { machine: corner === "turbo" ? { ...machine, clockHertz: machine.turboHertz } : machine, vectorFloats };
}

/** What every output for this machine must say, if anything. */
export const caveatFor = ({ name, version }: Machine): string | undefined =>
  version > v66.version
    ? `Hexagon ${name} is a model: no emulator or device has checked its floats, DMA, matrix unit or timing.`
    : undefined;

/** Says all that a modelled time depends on. */
export const modelName = ({ machine: { name, clockHertz }, vectorFloats }: Dsp): string =>
  `Hexagon ${name} at ${clockHertz / 1e6} MHz${vectorFloats ? " with HVX floats" : ""}, modelled`;
