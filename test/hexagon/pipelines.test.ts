/** Whole pipelines on Hexagon: compiled, emitted and offloaded. */
import {
  cast,
  compile,
  emit,
  explain,
  Func,
  f32,
  Input,
  i16,
  i32,
  RDom,
  repeatEdge,
  schedule,
  sum,
  u8,
  u32,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { plainLoops } from "../../bench/peers/plain-loops.ts";
import { sampleImage } from "../../examples/sample-image.ts";
import { reportPage } from "../../src/explain/page.ts";
import { randomBytes } from "../../src/support/random.ts";
import { caseAt, report, runCampaign } from "../fuzz/campaign.ts";
import { judge, trialOf } from "../fuzz/trial.ts";
import { nativeTarget, systemCommand } from "../support/outside.ts";
import { qemuTarget, runEmitted } from "./emitted.ts";
import { runProgram } from "./qemu.ts";

const [x, y] = [Var("x"), Var("y")];
const same = (a, b) => a.length === b.length && a.every((value, i) => value === b[i]);

async function runOnce(output, options, inputs, extents) {
  const kernel = await compile(output, options);
  const { data } = kernel.run(inputs, extents);
  const { profile, notes } = kernel;
  kernel.dispose();
  return { data, profile, notes };
}

describe.each([
  ["binary-gemm", 68_900],
  ["lookup-gemv", 14_300],
  ["binomial", 12_500],
])("%s", async (name, mostPackets) => {
  const { output, schedule, inputs, extents } = await import(`../../examples/hexagon/${name}.ts`);
  const expected = async () => (await runOnce(output, { threads: 1 }, inputs, extents)).data;

  test(`takes at most ${mostPackets} packets`, async () => {
    const { data, profile } = await runOnce(output, { schedule, target: "hexagon" }, inputs, extents);
    expect(same(data, await expected())).toBe(true);
    expect(profile.packets).toBeLessThanOrEqual(mostPackets);
  });

  test("gives the simulator's results and packets under QEMU", async (context) => {
    const { results } = await runEmitted(context, {
      outputs: [output],
      schedule,
      inputs,
      extents: [extents],
      threads: 1,
    });
    expect(same(results[1][0], await expected())).toBe(true);
  });
});

test.each(Object.keys(plainLoops))("%s is right at any size under its Hexagon schedule", async (name) => {
  const example = await import(`../../examples/${name}.ts`);
  const kernel = await compile(example.output, { schedule: example.hexagon, target: "hexagon" });
  const margin = name === "blur" || name === "sobel" ? 2 : 0;
  for (const [width, height] of [
    [1, 1],
    [127, 3],
    [128, 5],
    [129, 2],
    [256 - margin, 9],
    [421, 35],
  ]) {
    const inputs = { ...example.inputs, image: sampleImage(width + margin, height + margin) };
    const extents = name === "histogram" ? [256] : [width, height];
    expect(same(kernel.run(inputs, extents).data, plainLoops[name](inputs, extents)()), `at ${extents}`).toBe(true);
  }
  expect(kernel.notes).toEqual([]);
  kernel.dispose();
});

test.each([
  [u8, Uint8Array],
  [i16, Int16Array],
  [u32, Uint32Array],
])("tails and clamped edges stay vectors (%#)", async (type, Kind) => {
  const [a, table] = [Input("a", type, 1), Input("table", i16, 1)];
  const edged = repeatEdge(a);
  const looked = cast(i32, table(cast(i32, a(x).and(15))));
  const f = Func("f", [x], cast(i32, edged(x.sub(3)).xor(edged(x.add(70)))).add(looked));
  const kernel = await compile(f, { schedule: schedule((s) => s.func(f).vectorize(x, 256)), target: "hexagon" });
  const reference = await compile(f, { target: "interpreter" });
  for (const length of [1, 31, 33, 128, 255, 257, 767]) {
    const inputs = {
      a: { data: new Kind(randomBytes(length * Kind.BYTES_PER_ELEMENT, length).slice().buffer), extents: [length] },
      table: { data: Int16Array.from({ length: 16 }, (_, i) => 1000 * i - 7777), extents: [16] },
    };
    expect(kernel.run(inputs, [length]).data).toEqual(reference.run(inputs, [length]).data);
  }
  expect(kernel.profile.packets).toBeLessThan(767);
});

test("random pipelines agree with the interpreter", async () => {
  const tally = await runCampaign({ seed: 300, cases: 20, target: "hexagon", shrinkSeconds: () => 20 });
  expect(tally.failures.map(report).join("\n")).toBe("");
  expect(tally.agreed).toBeGreaterThan(12);
});

test("random pipelines agree under QEMU", async (context) => {
  for (const [command, from] of [
    ["qemu-hexagon", "qemu-user"],
    ["llvm-mc-19", "llvm-19"],
    ["clang-19", "clang-19"],
    ["ld.lld-19", "lld-19"],
  ]) {
    systemCommand(context, command, from);
  }
  const outcomes = [];
  for (let seed = 400; seed < 404; seed++) outcomes.push(await judge(trialOf(caseAt(seed).source), qemuTarget));
  expect(outcomes.filter(({ kind }) => kind === "failed")).toEqual([]);
  expect(outcomes.filter(({ kind }) => kind === "agreed").length).toBeGreaterThan(2);
});

const image = Input("image", u8, 2);
const tap = RDom("tap", 3);
const rows = Func("rows", [x, y], sum(tap, cast(i16, image(x, y.add(tap)))));
const scaled = Func("scaled", [x, y], cast(f32, rows(x, y)).div(3));
const inputs = { image: sampleImage(256, 66) };
const extents = [256, 64];
const vectorised = schedule((s) => s.func(rows).computeRoot().reorder(x, tap).vectorize(x, 128));

test("an emitted function refuses a null pointer and a read outside its input", async (context) => {
  const files = await emit(scaled, { schedule: vectorised, target: "hexagon", name: "average" });
  expect(Object.keys(files)).toEqual(["average.s", "average.h"]);
  const caller = `#include "average.h"
    static _Alignas(128) char memory[512];
    static average_args args = { .image = { memory, { 4, 3 }, { 1, 4 } }, .output = { memory + 128, { 4, 2 }, { 1, 4 } } };
    static void caller(void) {
      int32_t results[] = { average(0), average_scratch(0), average(&args) };
      output(results, sizeof results);
    }`;
  const { output } = runProgram(context, { assembly: files["average.s"], caller, files });
  const [ofNull, scratchOfNull, ofShortInput] = [0, 4, 8].map((at) => output.readInt32LE(at));
  expect(scratchOfNull).toBe(0);
  expect(files["average.h"]).toContain(`average_BAD_ARGS = ${ofNull},`);
  expect(files["average.h"]).toMatch(new RegExp(`average_OUT_OF_BOUNDS\\w* = ${ofShortInput},`));
});

describe("the profile", () => {
  const profileOf = async (recipe, options = {}) =>
    (await runOnce(scaled, { schedule: schedule(vectorised, recipe), target: "hexagon", ...options }, inputs, extents))
      .profile;

  test("divides packets, cycles and units among Funcs", async () => {
    const { packets, hexagon } = await profileOf(() => {});
    expect(hexagon.funcs.map(({ name }) => name)).toEqual(["scaled", "rows", ""]);
    expect(hexagon.funcs.reduce((total, func) => total + func.packets, 0)).toBe(packets);
    expect(hexagon.funcs[0].units.float).toBeGreaterThan(256 * 64);
    expect(hexagon.funcs[1].units.float).toBeUndefined();
    expect(hexagon.cycles).toBe(packets + Object.values(hexagon.stalls).reduce((a, b) => a + b));
  });

  test("shows what hardware threads and l2fetch save", async () => {
    const parallel = (s) => s.func(scaled).parallel(y);
    const [one, four] = [await profileOf(parallel, { threads: 1 }), await profileOf(parallel)];
    expect(four.packets).toBe(one.packets);
    expect(four.hexagon.cycles).toBeLessThan(0.4 * one.hexagon.cycles);
    const fetched = await profileOf((s) => s.func(rows).prefetch(image, y, 8));
    const waits = ({ hexagon }) => hexagon.funcs.find(({ name }) => name === "rows").stalls.memory;
    expect(waits(fetched)).toBeLessThan(0.5 * waits(one));
  });
});

describe("hexagon() in a wasm pipeline", () => {
  const expected = async () => (await runOnce(scaled, { target: "interpreter" }, inputs, extents)).data;
  const whole = schedule(vectorised, (s) => {
    s.func(rows).hexagon();
    s.func(scaled).parallel(y);
  });

  test("reports calls and transfers apart from kernel time", async () => {
    const kernel = await compile(scaled, { schedule: whole, threads: 2 });
    expect(same((await kernel.runAsync(inputs, extents)).data, await expected())).toBe(true);
    const { funcs, offload, seconds } = kernel.profile.hexagon;
    expect(funcs.map(({ name }) => name)).toEqual(["rows", ""]);
    expect(offload).toMatchObject({ calls: 1, callSeconds: 250e-6, bytesOut: 256 * 64 * 2 });
    expect(offload.bytesIn).toBeGreaterThanOrEqual(256 * 66);
    expect(seconds).toBeLessThan(offload.callSeconds);
    kernel.dispose();
  });

  test("is called for each iteration of a host loop, which then has one thread", async () => {
    const strips = schedule((s) => {
      s.func(scaled).split(y, "strip", "row", 16).parallel("strip").prefetch(image, "strip");
      s.func(rows).computeAt(scaled, "strip").hexagon().vectorize(x, 64);
    });
    const { data, profile, notes } = await runOnce(scaled, { schedule: strips, threads: 2 }, inputs, extents);
    expect(same(data, await expected())).toBe(true);
    expect(profile.hexagon.offload.calls).toBe(4);
    expect(notes.map(({ kind }) => kind).sort()).toEqual(["prefetch-dropped", "serial-offload"]);
  });

  test.each(["wasm", "hexagon"])("a run under %s stops at the packet limit", async (target) => {
    const kernel = await compile(scaled, { schedule: whole, target, packetLimit: 300 });
    expect(() => kernel.run(inputs, extents)).toThrow(
      expect.objectContaining({ code: "packet-limit", message: expect.stringContaining("300 packets") }),
    );
    expect(kernel.run(inputs, [1, 1]).data).toHaveLength(1);
    await expect(compile(scaled, { packetLimit: 0 })).rejects.toThrow(/"packetLimit" must be a whole number/);
  });

  test("native code calls the DSP as wasm does, and survives an error there", async (context) => {
    const target = await nativeTarget(context);
    const strips = schedule((s) => {
      s.func(scaled).split(y, "strip", "row", 16).parallel("strip");
      s.func(rows).computeAt(scaled, "strip").hexagon().vectorize(x, 64);
    });
    const kernel = await compile(scaled, { schedule: strips, target });
    const bound = kernel.bind(inputs);
    expect(same((await bound.runAsync({}, extents)).data, await expected())).toBe(true);
    const { profile } = await runOnce(scaled, { schedule: strips }, inputs, extents);
    expect(bound.profile.hexagon.offload).toEqual(profile.hexagon.offload);
    const limited = await compile(scaled, { schedule: whole, target, packetLimit: 300 });
    expect(() => limited.run(inputs, extents)).toThrow(expect.objectContaining({ code: "packet-limit" }));
    expect(limited.run(inputs, [1, 1]).data).toHaveLength(1);
    expect((await explain(scaled, { schedule: whole, target })).code).toMatch(/args->offload\(0\).*vmem/s);
    for (const each of [kernel, bound, limited]) each.dispose();
  });

  test("explain shows the DSP's loops", async () => {
    const explanation = await explain(scaled, { schedule: whole });
    const inner = explanation.packets.findLast(({ pipelined }) => pipelined);
    expect(inner).toMatchObject({ func: "rows", loop: "x" });
    expect(inner.packets.join()).toMatch(/vmpy|vadd/);
    expect(inner.use.load).toBeGreaterThan(0);
    expect(explanation.code).toMatch(/^\(module.*:endloop0/s);
    expect(reportPage({ title: "scaled", explanation, allocations: [] })).toContain("x of rows, pipelined");
  });
});
