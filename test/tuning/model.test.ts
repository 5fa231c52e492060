import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  cast,
  compile,
  Func,
  f32,
  Input,
  i32,
  machineProfile,
  Param,
  predict,
  RDom,
  schedule,
  sum,
  u8,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { floats } from "../../bench/tuning/case.ts";
import { missCounts, tracedCases } from "../../bench/tuning/misses.ts";
import { calibrate } from "../../src/tuning/calibrate.ts";
import { cachesFrom } from "../../src/tuning/probes.ts";
import { fileShelf, profileOn } from "../../src/tuning/profile.ts";
import { failure } from "../runtime/support.ts";
import { fixedProfile } from "../support/setup.ts";
import { temporaryFolder } from "../support/temporary.ts";

const [x, y] = [Var("x"), Var("y")];
const [a, b] = [Input("a", f32, 2), Input("b", f32, 2)];
const k = RDom("k", a.extent(0));
const product = Func("product", [x, y], sum(k, a(k, y).mul(b(x, k))));
const sample = (size) => ({
  inputs: { a: floats(size, size), b: floats(size, size) },
  extents: [size, size],
  threads: 1,
});
const tiles = (width, height) =>
  schedule((s) =>
    s.func(product).tile(x, y, x, y, "xi", "yi", width, height).reorder("xi", "yi", k).vectorize("xi").unroll("yi"),
  );

describe("misses are within 25% of a trace-driven LRU cache's", () => {
  const short = tracedCases().filter(({ name }) => !/matmul 128, [16t]|blur 4096 × 12, [as]/.test(name));
  test.each(short)("$name", async (traced) => {
    for (const counts of await missCounts(traced))
      expect(counts.error, JSON.stringify(counts)).toBeLessThanOrEqual(0.25);
  });
});

describe("predict", () => {
  test("names terms that add up, and grows with the work", async () => {
    const [small, large] = await Promise.all([32, 64].map((size) => predict(product, sample(size))));
    expect(Object.keys(large.terms)).toEqual([
      "instructions",
      "spills",
      "latency",
      "L2",
      "L3",
      "memory",
      "parallel",
      "call",
    ]);
    expect(Object.values(large.terms).reduce((p, q) => p + q)).toBeCloseTo(large.seconds, 12);
    expect(large.terms.instructions / small.terms.instructions).toBeGreaterThan(7);
    expect(large.terms.instructions / small.terms.instructions).toBeLessThan(8.01);
  });

  test("sees a waiting sum, a register tile and one that spills", async () => {
    const [plain, tiled, huge] = await Promise.all(
      [undefined, tiles(8, 4), tiles(16, 8)].map((each) => predict(product, { ...sample(64), schedule: each })),
    );
    expect(plain.terms.latency / plain.seconds).toBeGreaterThan(tiled.terms.latency / tiled.seconds);
    expect(plain.seconds).toBeGreaterThan(3 * tiled.seconds);
    expect(huge.terms.spills).toBeGreaterThan(10 * tiled.terms.spills);
  });

  test("charges a walk down columns for its lines", async () => {
    const copy = Func("copy", [x, y], a(x, y));
    const options = { inputs: { a: { extents: [2048, 2048] } }, extents: [2048, 2048], threads: 1 };
    const byRows = await predict(copy, options);
    const byColumns = await predict(copy, { ...options, schedule: schedule((s) => s.func(copy).reorder(y, x)) });
    expect(byColumns.seconds).toBeGreaterThan(2 * byRows.seconds);
  });

  test("shares a parallel loop among as many threads as there are cores", async () => {
    const parallel = schedule(tiles(8, 4), (s) => s.func(product).parallel(y));
    const [one, two] = await Promise.all(
      [1, 2].map((threads) => predict(product, { ...sample(256), threads, schedule: parallel })),
    );
    expect(one.terms.instructions / two.terms.instructions).toBeCloseTo(fixedProfile.cores, 2);
    expect([one.terms.parallel, two.terms.parallel > 0]).toEqual([0, true]);
  });

  test("takes precomputed work as done, unless what it reads is not constant", async () => {
    const scaled = Func("scaled", [x], product(x, 0).add(a(0, 0)));
    const options = { ...sample(128), extents: [128], schedule: schedule((s) => s.func(product).precompute()) };
    const [precomputed, bound, redone] = await Promise.all(
      [undefined, ["a", "b"], ["a"]].map((constant) => predict(scaled, { ...options, constant })),
    );
    expect(precomputed).toEqual(bound);
    expect(redone.terms.instructions).toBeGreaterThan(20 * precomputed.terms.instructions);
  });

  test("runs nothing, so a run of years takes no longer to predict", async () => {
    const [r, q] = [RDom("r", Param("n", i32)), RDom("q", 1_000_000)];
    const endless = Func("endless", [x], sum([r, q], cast(f32, r.xor(q).add(x))));
    expect((await predict(endless, { inputs: { n: 1e9 }, extents: [1000] })).seconds).toBeGreaterThan(3e7);
  });

  test("on Hexagon, counts the packets that the simulator does to within 10%", async () => {
    const image = Input("image", u8, 2);
    const bright = Func("bright", [x, y], image(x, y).xor(image(x, y.add(1))));
    const options = { target: "hexagon", threads: 1, schedule: schedule((s) => s.func(bright).vectorize(x, 128)) };
    const [inputs, extents] = [{ image: { data: new Uint8Array(32768 * 9), extents: [32768, 9] } }, [32768, 8]];
    const kernel = await compile(bright, options);
    kernel.run(inputs, extents);
    const { packets, cycles, seconds } = kernel.profile.hexagon;
    const { terms } = await predict(bright, { ...options, inputs, extents });
    expect(Math.abs(terms.instructions / ((packets * seconds) / cycles) - 1)).toBeLessThan(0.1);
    expect(terms.memory).toBeGreaterThan(0);
  });

  test.each([
    ["all", [4096, 4, 16]],
    ["a small part", [128, 2, 16, 64]],
  ])(
    "on Hexagon, a prefetch that covers %s of what is read saves what it does in the simulator",
    async (_, extents) => {
      const at = extents.map((_, d) => Var(`v${d}`));
      const source = Input("source", u8, at.length);
      const next = Func("next", at, source(...at).add(1));
      const plan = schedule((s) => s.func(next).vectorize(at[0], 128).prefetch(source, at.at(-1)));
      const options = { target: "hexagon", threads: 1, schedule: plan };
      const inputs = { source: { data: new Uint8Array(extents.reduce((p, q) => p * q)), extents } };
      const kernel = await compile(next, options);
      kernel.run(inputs, extents);
      const { seconds } = await predict(next, { ...options, inputs, extents });
      expect(Math.abs(seconds / kernel.profile.hexagon.seconds - 1)).toBeLessThan(0.35);
      kernel.dispose();
    },
  );

  test("prices an offloaded Func on the DSP, with a round trip for each time that it starts", async () => {
    const copy = Func("copy", [x, y], product(x, y));
    const offloaded = schedule((s) => s.func(product).computeAt(copy, y).hexagon());
    const { seconds, terms } = await predict(copy, { ...sample(16), schedule: offloaded });
    expect(terms.offload).toBeCloseTo(16 * 250e-6, 9);
    expect(terms.dsp).toBeGreaterThan(16 ** 3 / 586e6);
    expect(Object.values(terms).reduce((p, q) => p + q)).toBeCloseTo(seconds, 12);
  });

  test("an empty output costs only the call", async () => {
    const { seconds, terms } = await predict(product, { ...sample(8), extents: [0, 8] });
    expect(seconds).toBe(terms.call);
  });

  test.each([
    [{ extents: [9, 8] }, "out-of-bounds", '"b"'],
    [{ extents: [8] }, "wrong-rank", '"product"'],
    [{ inputs: { a: floats(8, 8) } }, "missing-input", '"b"'],
    [{ constant: ["c"] }, "unknown-input", '"c"'],
    [{ target: "interpreter" }, "bad-option", '"target"'],
    [{ measure: 1 }, "unknown-option", '"measure"'],
    [{ schedule: schedule((s) => s.func("nobody").computeRoot()) }, "unknown-func", '"nobody"'],
  ])("refuses a bad sample or option: %#", async (change, code, text) => {
    await expect(predict(product, { ...sample(8), ...change })).rejects.toEqual(failure(code, text));
  });
});

describe("the machine profile", () => {
  test("finds each cache from timings, through a disturbed one", () => {
    const level = (bytes) => [48 * 1024, 2 ** 20, 24 * 2 ** 20].filter((size) => bytes > size).length;
    const latency = (bytes) => (bytes === 32768 ? 9 : [1, 4, 14, 90][level(bytes)]);
    const caches = cachesFrom(latency, (bytes, scattered) => [0.2, 0.4, 0.7, 2][level(bytes)] * (scattered ? 2 : 1));
    expect(caches.map(({ bytes, streamedLine, scatteredLine }) => [bytes / 1024, streamedLine, scatteredLine])).toEqual(
      [
        [48, 0.4, 0.8],
        [1024, 0.7, 1.4],
        [24576, 2, 4],
      ],
    );
  });

  test("comes from the cache folder, where the tests keep a fixed one", async () => {
    expect(await machineProfile()).toMatchObject(fixedProfile);
  });

  test("is stored, read back as an editor saves it, and measured again if it does not fit", async () => {
    const profile = await calibrate("this machine", 2);
    const folder = temporaryFolder();
    const [shelf, path] = [await fileShelf(folder, "m.json"), join(folder, "m.json")];
    let measured = 0;
    const load = (name = profile.name) => profileOn(shelf, name, async () => ++measured && profile);
    await load();
    const text = readFileSync(path, "utf8");
    writeFileSync(path, `\ufeff\r\n${text.replaceAll("\n", "\r\n")}\r\n`);
    expect([await load(), measured]).toEqual([profile, 1]);
    for (const damaged of [
      text.slice(0, 99),
      text.replace('"version": 1', '"version": 2'),
      text.replace(/"latency": .*/, '"latency": -1,'),
    ]) {
      writeFileSync(path, damaged);
      await load();
    }
    await load("another machine");
    expect(measured).toBe(5);
  });

  test("is used even if it cannot be stored", async () => {
    const shelf = await fileShelf(join(temporaryFolder({ file: "" }), "file", "below"), "m.json");
    expect(await profileOn(shelf, "m", async () => "measured")).toBe("measured");
  });
});
