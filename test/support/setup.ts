/** Bundles the emitted loader, and gives the run an empty cache folder, which the programs that it starts inherit. */

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundleLoader } from "../../scripts/bundle-loader.ts";
import { engineName } from "../../src/runtime/engine-name.ts";
import { fingerprint } from "../../src/tuning/fingerprint.ts";
import { fileShelf, profileOn } from "../../src/tuning/profile.ts";

const cache = (name, bytes, streamedLine, scatteredLine) => ({
  name,
  bytes,
  lineBytes: 64,
  setPeriod: 4096,
  streamedLine,
  scatteredLine,
});

/** A Zen 5 machine's. It stands in for a measured profile, with which the model's choices would vary with the load. */
export const fixedProfile = {
  cores: 2,
  unitSeconds: { issue: 61e-12, vector: 72e-12, multiply: 137e-12, shuffle: 93e-12, load: 146e-12, store: 233e-12 },
  latency: 543e-12,
  outOfOrder: true,
  caches: [
    cache("L1", 48 * 2 ** 10, 0.38e-9, 0.56e-9),
    cache("L2", 2 ** 20, 0.73e-9, 0.87e-9),
    cache("L3", 32 * 2 ** 20, 1.51e-9, 4.87e-9),
  ],
  fork: 2e-6,
  call: 0.97e-6,
};

export async function setup() {
  await bundleLoader();
  const folder = mkdtempSync(join(tmpdir(), "bitloom-cache-"));
  process.env.XDG_CACHE_HOME = folder;
  const name = await engineName();
  const shelf = await fileShelf(join(folder, "bitloom"), `machine-${fingerprint(name)}.json`);
  await profileOn(shelf, name, async () => ({ name, ...fixedProfile }));
  return () => rmSync(folder, { recursive: true, force: true });
}
