/** Activations so small that the reciprocal of their scale would overflow. */
import { fileURLToPath } from "node:url";
import { linear, linearPipeline } from "bitloom";
import * as kernels from "bitloom/kernels";
import { expect, test } from "vitest";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { openLog } from "../../src/tuning/log.ts";
import { loggedSchedule } from "../../src/tuning/logged.ts";
import { noise } from "../kernels/support.ts";

const ones = { type: "Q8_0", extents: [32, 1], data: Uint8Array.of(0, 0x3c, ...Array(32).fill(1)) };

test.each(["wasm", "hexagon"])("on %s, a block that is too small to scale counts as zeros", async (target) => {
  const layer = await linear(ones, { target, threads: 1 });
  const run = (peak) => layer.run(Float32Array.of(peak, ...Array(31).fill(peak / 5)))[0];
  expect(run(1e-37)).toBe(0);
  const least = 127 * 2 ** -128;
  expect(run(least)).toBe(0);
  expect(run(least * (1 + 2 ** -23)) / least).toBeCloseTo(7.1, 1);
  expect(run(Number.NaN)).toBeNaN();
});

const rightOrZero = {
  bitnet: 0,
  vecLut: 0,
  armInterleaved: 0,
  armCodebooks: 0,
  tMac: 1,
  tMan: 1,
  abqLlm: 1,
  deepGemm: 1,
};

test.each(Object.entries(rightOrZero))(
  "%s gives %d times the true result for tiny activations",
  async (name, share) => {
    const method = { ...kernels }[name]();
    const layer = await kernels.prepare(method, method.pack(noise([256, 2])), { target: "interpreter" });
    const [input, tiny] = [noise([256, 1], 2), 2 ** -124];
    const usual = layer.run(input).data;
    const small = layer.run({ ...input, data: input.data.map((value) => value * tiny) }).data;
    for (const [i, value] of usual.entries()) expect(small[i] / tiny / value).toBeCloseTo(share, 2);
  },
);

test("trials that were logged before the gains were guarded are still found, and run", async () => {
  const log = fileURLToPath(new URL("./earlier-trials.jsonl", import.meta.url));
  const { entries } = await openLog(log, true);
  const methods = [kernels.tMac(), kernels.bitnet()];
  const outputs = [linearPipeline("Q8_0"), ...methods].map(({ output }) => output);
  const found = await Promise.all(outputs.map((output) => loggedSchedule(pipelineOf(output), { log, threads: 1 })));
  expect(found).toEqual(entries.map(({ schedule }) => schedule));
  expect([...(await linear(ones, { log, threads: 1 })).run(new Float32Array(32).fill(127))]).toEqual([32 * 127]);
  for (const method of methods) {
    const [weights, input] = [method.pack(noise([128, 3])), noise([128, 1], 2)];
    const [tuned, plain] = await Promise.all(
      [{ log, threads: 1 }, { target: "interpreter" }].map((options) => kernels.prepare(method, weights, options)),
    );
    expect([...tuned.run(input).data]).toEqual([...plain.run(input).data].map((value) => expect.closeTo(value, 4)));
  }
});
