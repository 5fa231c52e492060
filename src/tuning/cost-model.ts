/** Joins a target's costs and a machine into what the model and the search are handed. */
import type { CostTarget } from "../../schedules/model/machine.ts";
import { type TargetChoice, targetFor } from "../targets/lookup.ts";
import type { MachineOptions } from "../targets/registry.ts";
import type { TargetThat } from "../targets/target.ts";
import { measuredProfile } from "./profile.ts";

async function joined(target: TargetThat<"pricing">, options: MachineOptions): Promise<CostTarget> {
  const { machine = await measuredProfile(target, options), ...costs } = await target.pricing.costs(options);
  const { vectorRegisters, byteDotLimit, signedByteDots, floatLanes } = target.features(options);
  return { ...costs, machine, vectorRegisters, byteDotLimit, signedByteDots, floatLanes };
}

/** The DSP's back end is loaded only if something `offloads`. */
export async function costTargetFor(options: TargetChoice, offloads: boolean): Promise<CostTarget> {
  const target = await targetFor(options, "pricing");
  const [host, { offload }] = [await joined(target, options), target.pricing];
  if (!offloads || !offload) return host;
  const dsp = await joined(offload.target, options);
  return { ...host, dsp: { ...dsp, machine: { ...dsp.machine, call: offload.callSeconds } } };
}
