/** Hexagon as the cost model sees it. Nothing is measured: every figure follows from the machine's description. */

import { countHexagonInstructions } from "../../../backends/hexagon/instruction-counts.ts";
import { cyclesPerSecond } from "../../../backends/hexagon/machine.ts";
import { largestFetch } from "../../../backends/hexagon/select/access/prefetch.ts";
import { traitsOf } from "../../../backends/hexagon/traits.ts";
import { type Dsp, modelName } from "../../../backends/hexagon/versions.ts";
import type { Costs } from "../target.ts";

export function hexagonCosts(dsp: Dsp): Costs {
  const { machine } = dsp;
  const traits = traitsOf(dsp);
  const cycle = 1 / cyclesPerSecond(machine);
  const lineBytes = traits.vectorBytes;
  return {
    machine: {
      name: modelName(dsp),
      cores: machine.vectorContexts,
      // Packing has already shared the units out, so a packet is all that there is to count.
      unitSeconds: { issue: cycle, vector: 0, multiply: 0, shuffle: 0, load: 0, store: 0 },
      latency: cycle,
      outOfOrder: false,
      // Vector loads pass the first cache by.
      caches: [
        {
          name: "L2",
          bytes: machine.l2Bytes,
          lineBytes,
          setPeriod: machine.l2Bytes / machine.l2Ways,
          streamedLine: lineBytes / machine.memoryBytesPerSecond,
          scatteredLine: machine.memoryLatencySeconds / machine.vectorMissesInFlight,
          passive: true,
          widestFetch: largestFetch,
        },
      ],
      fork: machine.jobClocks / machine.clockHertz,
      call: 0,
      units: {
        transferStart: machine.dma?.startSeconds ?? 0,
        transferByte: 1 / (machine.dma?.bytesPerSecond ?? Infinity),
        tileProduct: machine.tileProductSeconds ?? 0,
        bankTurn: cycle,
      },
    },
    traits,
    countInstructions: (program, shortcuts) => countHexagonInstructions(program, dsp, shortcuts),
  };
}
