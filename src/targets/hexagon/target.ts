import { vectorBytes } from "../../../backends/hexagon/isa/code.ts";
import { remoteCallSeconds } from "../../../backends/hexagon/machine.ts";
import {
  corners,
  type DspChoice,
  dspFor,
  firstWithFloats,
  machines,
  modelName,
} from "../../../backends/hexagon/versions.ts";
import { InputError, ScheduleError } from "../../../ir/errors.ts";
import { type Ability, choice, flag, type Pricing, type TargetThat } from "../target.ts";

function requireUnits(options: DspChoice & { readonly matrixUnit?: boolean }): void {
  const { name, version, tileProductSeconds } = dspFor(options).machine;
  if (options.vectorFloats && version < firstWithFloats) {
    const why = `The option "vectorFloats" needs HVX floats, which Hexagon ${name} lacks.`;
    throw new InputError("missing-feature", `${why}\nTry: dsp: "v${firstWithFloats}" or later`);
  }
  if (options.matrixUnit && tileProductSeconds === undefined) {
    const why = `The option "matrixUnit" is set, but Hexagon ${name} has no matrix unit.`;
    throw new ScheduleError("missing-feature", `${why}\nTry: dsp: "v73" or later`);
  }
}

const threadsOf = (options: DspChoice): number => dspFor(options).machine.threads;

export const hexagon: TargetThat<Ability, "hexagon"> = {
  name: "hexagon",
  features: ({ vectorFloats = false }) => ({
    vectorBytes,
    vectorRegisters: 32,
    widestLane: 32,
    floatLanes: vectorFloats,
    lookupEntries: 32,
    byteDotLimit: 255,
    signedByteDots: true,
    prefetches: true,
    pipelinesLoops: true,
    memories: ["vtcm", "l2"],
  }),
  options: {
    dsp: choice(["machine", "emit"], Object.keys(machines)),
    corner: choice(["machine"], corners),
    vectorFloats: flag(["machine", "emit"]),
    packetLimit: {
      uses: ["compile"],
      needs: "a whole number of at least 1",
      accepts: (value) => Number.isSafeInteger(value) && (value as number) >= 1,
    },
    onChip: flag(["autotune"], false),
    matrixUnit: flag(["autotune"], false),
  },
  checkOptions: requireUnits,
  defaultThreads: threadsOf,
  mostThreads: threadsOf,
  scheduleExport: "hexagon",
  run: async (_, plan, options) => (await import("./runnable.ts")).forHexagon(plan, options),
  emit: async (request) => (await import("./emit.ts")).emitHexagon(request),
  explain: async (...given) => (await import("./listing.ts")).hexagonListing(...given),
  pricing: {
    machineName: async (options) => modelName(dspFor(options)),
    costs: async (options) => (await import("./costs.ts")).hexagonCosts(dspFor(options)),
    modelledSeconds: (profile) => profile.hexagon?.seconds,
  },
};

/** The DSP, as `hexagon()` reaches it from a host. */
export const hexagonOffload: Pricing["offload"] = { target: hexagon, callSeconds: remoteCallSeconds };
