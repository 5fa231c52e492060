/** The layers, the model runner and the tuner on the native target. */
import { autotune, binaryLinear, compile, linear, machineProfile, nearest, predict, schedule } from "bitloom";
import { loadLlama } from "bitloom/llama";
import { beforeEach, expect, test } from "vitest";
import { randomFloats, randomWords } from "../../src/support/random.ts";
import { openLog } from "../../src/tuning/log.ts";
import { fileOf, referenceLogits, small } from "../llama/synthetic.ts";
import { nativeTarget } from "../support/outside.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { randomMatrix, relativeDifference } from "../weights/support.ts";
import { owned, ramp, rows, sumsOf } from "./support.ts";

beforeEach(async (context) => void (await nativeTarget(context)));

const onBoth = (work) => Promise.all(["native", "wasm"].map((target) => work({ target })));

test.each(["Q4_0", "TQ2_0", "IQ4_NL", "Q6_K"])("a %s layer gives wasm's bits", async (type) => {
  const [matrix, x] = [randomMatrix(type, 512, 37), randomFloats(512 * 19, 1)];
  const [native, wasm] = await onBoth(async (options) => {
    const layer = owned(await linear(matrix, options));
    return [layer.run(x.subarray(0, 512)), await layer.runAsync(x)];
  });
  expect(native).toEqual(wasm);
});

test("so do the binary layers", async () => {
  const [matrix, queries] = [{ bits: 100, rows: 45, data: randomWords(4 * 45, 1) }, randomWords(4 * 3, 2)];
  const [native, wasm] = await onBoth(async (options) => [
    owned(await binaryLinear(matrix, options)).run(queries),
    owned(await nearest(matrix, options)).search(queries, 4),
  ]);
  expect(native).toEqual(wasm);
});

test("a model's logits equal plain JavaScript's", async () => {
  const ids = Array.from({ length: 67 }, (_, i) => (i * 37 + 1) % 259);
  const model = owned(await loadLlama(fileOf(small), { target: "native" }));
  expect(relativeDifference(model.logits(ids), referenceLogits(small, ids)[66])).toBeLessThan(1e-5);
});

test("the model knows native rates, and a log keeps the trials of auto under the target that ran", async () => {
  const [native, wasm] = await onBoth(machineProfile);
  expect(native.name).toMatch(/(GCC|Clang) \d+, \d+-bit vectors$/);
  expect(wasm.name).toMatch(/V8/);

  const a = ramp(1024, 4);
  const sample = { inputs: { a }, extents: [4], threads: 1, target: "auto" };
  const inLanes = (lanes) => schedule((s) => s.func(rows).vectorize("k", lanes));
  const [slow, fast] = await Promise.all(
    [2, 16].map((lanes) => predict(rows, { ...sample, schedule: inLanes(lanes) })),
  );
  expect(fast.seconds).toBeLessThan(slow.seconds);

  const log = `${temporaryFolder()}/log.jsonl`;
  const tuned = await autotune(rows, { ...sample, measure: 2, log });
  expect(tuned.faults).toEqual([]);
  const { entries } = await openLog(log, true);
  expect(entries.length).toBeGreaterThan(0);
  for (const entry of entries) expect(entry).toMatchObject({ target: "native", machine: native.name });
  expect(owned(await compile(rows, { target: "native", log })).run({ a }, [4]).data).toEqual(sumsOf(a));
});
