/** This machine's profile: measured once, and then read from the user's cache folder or the page's storage. */

import { units } from "../../ir/instruction-counts.ts";
import type { MachineProfile } from "../../schedules/model/machine.ts";
import { userCacheFolder } from "../cache/store.ts";
import { builtIn, inNode } from "../runtime/node.ts";
import { decodeText } from "../runtime/text.ts";
import { host } from "../runtime/threads/host.ts";
import { isRecord } from "../support/describe.ts";
import { warnOfIgnored, warnOnce } from "../support/warnings.ts";
import { targetFor } from "../targets/lookup.ts";
import { machineOptionsOf } from "../targets/options.ts";
import type { MachineOptions, TargetName } from "../targets/registry.ts";
import type { Target, TargetThat } from "../targets/target.ts";
import { fingerprint } from "./fingerprint.ts";

const stamp = { format: "bitloom-machine", version: 1 } as const;

/** Where one text is kept. Either method may fail. */
export interface Shelf {
  read(): Promise<string | null>;
  write(text: string): Promise<void>;
}

export async function fileShelf(folder: string, file: string): Promise<Shelf> {
  const fs = await builtIn<typeof import("node:fs/promises")>("fs/promises");
  const path = `${folder}/${file}`;
  return {
    read: async () => decodeText(await fs.readFile(path)),
    async write(text) {
      // Another process may read it at any moment, so it appears whole or not at all.
      const partial = `${path}.${process.pid}`;
      await fs.mkdir(folder, { recursive: true });
      await fs.writeFile(partial, text);
      await fs.rename(partial, path);
    },
  };
}

async function usualShelf(name: string): Promise<Shelf> {
  const file = `machine-${fingerprint(name)}.json`;
  if (inNode) {
    const os = await builtIn<typeof import("node:os")>("os");
    const path = await builtIn<typeof import("node:path")>("path");
    return fileShelf(userCacheFolder({ os, path }), file);
  }
  return {
    read: async () => localStorage.getItem(`bitloom/${file}`),
    write: async (text) => localStorage.setItem(`bitloom/${file}`, text),
  };
}

const arePositive = (record: unknown, fields: readonly string[]): boolean =>
  isRecord(record) && fields.every((field) => Number.isFinite(record[field]) && (record[field] as number) > 0);

function parseProfile(text: string, name: string): MachineProfile | undefined {
  const { format, version, ...profile } = JSON.parse(text.replace(/^\uFEFF/, ""));
  const isCache = (cache: Record<string, unknown>): boolean =>
    arePositive(cache, ["bytes", "lineBytes", "setPeriod", "streamedLine", "scatteredLine"]) &&
    typeof cache.name === "string";
  const isWhole =
    arePositive(profile, ["cores", "latency", "fork", "call"]) &&
    arePositive(profile.unitSeconds, units) &&
    profile.caches.every(isCache);
  return format === stamp.format && version === stamp.version && profile.name === name && isWhole ? profile : undefined;
}

/** A profile that is damaged or of another version is measured again. One that cannot be stored is still used. */
export async function profileOn(
  shelf: Shelf | undefined,
  name: string,
  measure: () => Promise<MachineProfile>,
  refresh = false,
): Promise<MachineProfile> {
  const read = async (): Promise<MachineProfile | undefined> => parseProfile((await shelf?.read()) ?? "", name);
  const stored = refresh ? undefined : await read().catch(() => undefined);
  if (stored) return stored;
  const profile = await measure();
  await shelf?.write(`${JSON.stringify({ ...stamp, ...profile }, null, 2)}\n`).catch(() => {});
  return profile;
}

/** By the machine's name. */
const known = new Map<string, Promise<MachineProfile>>();

async function load(target: Target, options: MachineOptions, name: string, refresh: boolean): Promise<MachineProfile> {
  const choice = { ...machineOptionsOf(options), target: target.name as TargetName<"run"> };
  const measure = async (): Promise<MachineProfile> =>
    (await import("./calibrate.ts")).calibrate(name, (await host()).cores, choice);
  return profileOn(await usualShelf(name).catch(() => undefined), name, measure, refresh);
}

/** This machine's rates, when it runs a target's code. */
export async function measuredProfile(
  target: TargetThat<"pricing">,
  options: MachineOptions,
  refresh = false,
): Promise<MachineProfile> {
  const name = await target.pricing.machineName(options);
  const profile = (!refresh && known.get(name)) || load(target, options, name, refresh);
  known.set(name, profile);
  profile.catch(() => known.delete(name));
  return profile;
}

/** What the cost model knows of this machine, when it runs the code of `target`. `refresh` measures it again. */
export async function machineProfile(
  options: { readonly refresh?: boolean; readonly target?: TargetName<"pricing"> } = {},
): Promise<MachineProfile> {
  warnOfIgnored("machineProfile", arguments, 1);
  if (!isRecord(options) || Object.keys(options).some((name) => name !== "refresh" && name !== "target"))
    warnOnce("machineProfile() takes only { refresh, target }, and ignores anything else.");
  const target = await targetFor({ target: options.target }, "pricing");
  const modelled = target.pricing.modelledSeconds && (await target.pricing.costs({})).machine;
  return modelled ?? measuredProfile(target, {}, options.refresh);
}
