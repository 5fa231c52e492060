/** What lowering and the search are told of a version of Hexagon. */

import type { Engine, OnChipMemory } from "../../ir/accelerator.ts";
import { checking, onBody, type TargetPasses, type TargetTraits } from "../../ir/lower/pass.ts";
import { vectorBytes } from "./isa/code.ts";
import type { Machine } from "./machine.ts";
import { checkCapacity, refuseMissingEngines } from "./passes/limits.ts";
import { locateTiles } from "./passes/tiles.ts";
import { lowerTransfers } from "./passes/transfers.ts";
import type { Dsp } from "./versions.ts";

/** Lines at the start of VTCM through which gathered vectors reach registers. */
export const gatherLines = 32;

const memoriesOn = ({ vtcmBytes, l2Bytes, vectorContexts: threads }: Machine): OnChipMemory[] => [
  {
    name: "vtcm",
    bytes: vtcmBytes,
    threads,
    // A gather of bytes reads halfwords, so one more line follows the last buffer.
    reserved: [gatherLines * vectorBytes, vectorBytes],
    indirect: { entriesInRegisters: { bytes: 256, wider: 32 }, scatterBits: [16, 32] },
  },
  // Half of L2 is assumed to be the most that the system lets a program lock.
  { name: "l2", bytes: l2Bytes / 2, threads },
];

const enginesOn = ({ dma, tileProductSeconds }: Machine): Engine[] => [
  ...(dma ? (["dma"] as const) : []),
  ...(tileProductSeconds ? (["matrix"] as const) : []),
];

const passesOn = (machine: Machine): TargetPasses => ({
  first: [
    {
      name: "check-engines",
      needs: [],
      run: checking(({ plan }) => refuseMissingEngines(plan, machine.name, enginesOn(machine))),
    },
  ],
  onLoops: [
    { name: "tiles", needs: ["constant-bounds"], run: onBody(locateTiles) },
    { name: "transfers", needs: ["constant-bounds"], run: lowerTransfers },
  ],
  onMemory: [
    {
      name: "check-capacity",
      needs: ["allocated"],
      run: ({ occupancies }) => checkCapacity(occupancies, machine.name),
    },
  ],
});

export const traitsOf = ({ machine, vectorFloats }: Dsp): TargetTraits => ({
  vectorBytes,
  registerBytes: 32 * vectorBytes,
  prefetches: true,
  halfCasts: vectorFloats ? ["widen", "narrow"] : [],
  memories: memoriesOn(machine),
  engines: enginesOn(machine),
  asyncThreads: true,
  passes: passesOn(machine),
});
