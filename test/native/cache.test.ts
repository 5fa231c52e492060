import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { linearPipeline, resolveTarget } from "bitloom";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { toolchainHere } from "../../src/targets/native/installed.ts";
import { nativeTarget } from "../support/outside.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { byRow, nativeKernel, ramp, rows, sumsOf } from "./support.ts";

beforeEach(async (context) => void (await nativeTarget(context)));
afterEach(() => void vi.unstubAllEnvs());

/** Puts a script in front of the compiler, under a name that a shell would take apart. Gives a count of its builds. */
async function watchCompiler() {
  const [real] = (await toolchainHere()).compiler.command;
  const folder = temporaryFolder({ log: "" });
  const script = join(folder, "my cc; $(false)");
  writeFileSync(script, `#!/bin/sh\necho "$@" >> '${folder}/log'\nexec '${real}' "$@"\n`, { mode: 0o700 });
  vi.stubEnv("CC", script);
  return () => readFileSync(join(folder, "log"), "utf8").split("-shared").length - 1;
}

async function expectToRun(cache) {
  const kernel = await nativeKernel(rows, { schedule: byRow, cache });
  expect(kernel.run({ a: ramp(9, 3) }, [3]).data).toEqual(sumsOf(ramp(9, 3)));
  return kernel.notes;
}

test("an entry is private, serves one compiler, and is rebuilt if it is damaged or others could have written it", async () => {
  const cache = join(temporaryFolder(), "cache");
  await expectToRun(cache);
  const [ofOtherCompiler] = readdirSync(cache);
  const builds = await watchCompiler();
  await expectToRun(cache);
  await expectToRun(cache);
  expect(builds()).toBe(1);

  const file = join(
    cache,
    readdirSync(cache).find((name) => name !== ofOtherCompiler),
  );
  expect([cache, file].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  const text = readFileSync(file, "utf8");
  const harms = [
    () => writeFileSync(file, text.replace(/A{40}/, "B".repeat(40))),
    () => writeFileSync(file, text.slice(0, -1000)),
    () => chmodSync(file, 0o666),
  ];
  for (const [i, harm] of harms.entries()) {
    harm();
    await expectToRun(cache);
    await expectToRun(cache);
    expect(builds()).toBe(2 + i);
  }

  chmodSync(cache, 0o777);
  expect(await expectToRun(cache)).toEqual([
    { kind: "shared-cache", func: "", message: expect.stringContaining(cache) },
  ]);
  expect(builds()).toBe(5);
});

test("a kernel with intrinsics needs only the shortcut through their headers", async () => {
  const builds = await watchCompiler();
  const { output, schedule } = linearPipeline("Q4_0", { target: await resolveTarget({ target: "native" }) });
  await nativeKernel(output, { schedule, cache: false });
  expect(builds()).toBe(1);
});
