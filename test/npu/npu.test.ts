/** Versions, HVX floats, on-chip memory, DMA, `async` and the matrix unit. */
import * as bitloom from "bitloom";
import {
  cast,
  compile,
  emit,
  Func,
  f16,
  f32,
  Input,
  i16,
  i32,
  linear,
  predict,
  RDom,
  schedule,
  sum,
  u8,
  u16,
  u32,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { instruction as op } from "../../backends/hexagon/isa/code.ts";
import { Simulator } from "../../backends/hexagon/simulator/simulator.ts";
import { machines } from "../../backends/hexagon/versions.ts";
import { randomBytes, randomFloats, randomWords } from "../../src/support/random.ts";
import { report, runCampaign } from "../fuzz/campaign.ts";
import { added } from "../fuzz/npu.ts";
import { packet, returning } from "../hexagon/both.ts";
import { runEmitted } from "../hexagon/emitted.ts";
import { assemblerErrors } from "../hexagon/qemu.ts";
import { Dice, edgyFloat } from "../hexagon/random-code.ts";
import { agreeing, failure, randomHalves, runOnce, scalarLanes, tensor } from "./support.ts";

const [x, y, xo, yo] = ["x", "y", "xo", "yo"].map(Var);
const image = Input("image", u8, 2);
const picture = (width: number, height: number) => ({ image: tensor(randomBytes(width * height, 1), width, height) });
const twice = Func("twice", [x, y], image(x, y).mul(2));
const output = Func("output", [x, y], twice(x, y).add(twice(x, y.add(1))));
const inStrips = (s) => s.func(output).split(y, yo, y, 8).vectorize(x, 128);

async function assembly(context, func, options) {
  const text = (await emit(func, { target: "hexagon", name: "k", ...options }))["k.s"] as string;
  expect([...assemblerErrors(context, text, options.dsp)]).toEqual([]);
  return text;
}

describe("versions", () => {
  const plain = schedule(inStrips);

  test("a corner changes seconds and not cycles", async () => {
    const run = (corner) =>
      runOnce(output, { schedule: plain, target: "hexagon", dsp: "v65", corner }, picture(128, 9), [128, 8]);
    const [nominal, turbo] = [(await run("nominal")).profile, (await run("turbo")).profile];
    expect([nominal.machine, turbo.packets]).toEqual(["V65", nominal.packets]);
    expect([nominal, turbo].map(({ cycles, seconds }) => Math.round((2 * cycles) / seconds / 1e6))).toEqual([
      940, 1190,
    ]);
  });

  test("whatever rests on a model says so", async () => {
    for (const dsp of ["v66", "v79"] as const) {
      const options = { schedule: plain, target: "hexagon", dsp } as const;
      const files = await emit(output, { ...options, name: "k" });
      const { notes } = await runOnce(output, options, picture(4, 4), [4, 3]);
      const prediction = await predict(output, { ...options, inputs: picture(4, 4), extents: [4, 3] });
      const texts = [files["k.s"], files["k.h"], JSON.stringify(notes), JSON.stringify(prediction)];
      expect(texts.map((text) => /V79 is a model/.test(text as string))).toEqual(texts.map(() => dsp === "v79"));
    }
  });

  const copy = (s) => s.input(image).in(output, [x, y], "copy").computeRoot();
  test.each([
    ["missing-feature", /HVX floats.*V66/, { vectorFloats: true }, () => {}],
    ["bad-option", /"v65".*"v79"/, { dsp: "v67" }, () => {}],
    ["bad-option", /"turbo"/, { corner: "fast" }, () => {}],
    ["missing-feature", /V66 has no DMA/, {}, (s) => copy(s).dma()],
    ["missing-feature", /only Hexagon/, { target: "wasm" }, (s) => s.func(twice).storeIn("vtcm")],
    ["bad-memory", /"vtcm" or "l2"/, {}, (s) => s.func(twice).storeIn("l1")],
    ["output-placement", /output/, {}, (s) => s.func(output).storeIn("vtcm")],
    ["conflicting-placement", /one call/, {}, (s) => s.func(twice).precompute().storeIn("l2")],
    [
      "over-capacity",
      /"twice".*VTCM.*262144/,
      {},
      (s) => s.func(twice).bound(x, 0, 1024).bound(y, 0, 300).storeIn("vtcm"),
    ],
    ["over-capacity", /"twice" takes 614400 bytes of locked L2/, {}, (s) => s.func(twice).storeIn("l2")],
    ["not-a-copy", /"twice"/, { dsp: "v68" }, (s) => s.func(twice).dma()],
    ["not-a-copy", /consecutive/, { dsp: "v68" }, (s) => copy(s).reorderStorage(y, x).dma()],
    ["conflicting-placement", /loops/, { dsp: "v68" }, (s) => copy(s).vectorize(x, 8).dma()],
    ["misplaced-async", /"twice"/, {}, (s) => s.func(twice).computeRoot().async()],
    [
      "misplaced-async",
      /parallel/,
      {},
      (s) => s.func(output).parallel(y) && s.func(twice).computeAt(output, y).async(),
    ],
    ["not-a-product", /"twice"/, { dsp: "v73" }, (s) => s.func(twice).matrixUnit()],
  ])("refuses with %s: %s", async (code, text, options, recipe) => {
    const run = async () =>
      runOnce(output, { target: "hexagon", ...options, schedule: schedule(recipe) }, picture(1024, 600), [1024, 599]);
    expect(await failure(run())).toEqual({ code, message: expect.stringMatching(text) });
  });
});

describe("HVX floats", () => {
  const [a, b] = ["a", "b"].map((name) => Input(name, f32, 1));
  const [h, w] = [Input("h", f16, 1), Input("w", i32, 1)];
  const { abs, bitcast, ceil, floor, max, min, round, select } = bitloom;
  const [p, q, half] = [a(x), b(x), (at) => cast(f32, h(at))];
  const flags = [p.lt(q), p.le(q), p.eq(q), p.ne(q)].map((truth, bit) => select(truth, 1 << bit, 0));
  const values = [
    ...[
      p.add(q).mul(p.sub(q)).sub(q),
      min(p, q),
      max(abs(p), q.neg()),
      round(p),
      floor(p),
      ceil(p),
      half(x).mul(half(x.add(1))),
    ],
    ...[w(x), bitcast(u32, w(x)), cast(i16, w(x)), cast(i32, p), cast(u32, p), cast(u8, p)].map((e) => cast(f32, e)),
    ...[p, half(x).sub(half(x.add(1))), half(x).mul(3)].map((e) => cast(f32, cast(f16, e))),
    cast(
      f32,
      flags.reduce((all, each) => all.add(each)),
    ),
  ];
  const funcs = values.map((value, i) => Func(`f${i}`, [x], value));
  const vectorized = schedule((s) => funcs.forEach((func) => void s.func(func).vectorize(x, 64)));

  test.for(["v68", "v73"] as const)("every operator is a vector on %s, and assembles", async (dsp, context) => {
    const dice = new Dice(1);
    const floats = () => tensor(new Float32Array(Int32Array.from({ length: 4099 }, () => edgyFloat(dice)).buffer));
    const inputs = {
      a: floats(),
      b: floats(),
      h: tensor(new Uint16Array(randomWords(2050, 1).buffer)),
      w: tensor(new Int32Array(floats().data.buffer)),
    };
    const options = { schedule: vectorized, dsp, vectorFloats: true };
    const [ours, theirs] = await Promise.all(
      (["hexagon", "interpreter"] as const).map((target) => compile(funcs, { ...options, target })),
    );
    const [actual, expected] = [ours, theirs].map((kernel) =>
      kernel.run(
        inputs,
        funcs.map(() => [4099]),
      ),
    );
    const wrong = expected.flatMap(({ data }, i) =>
      data.every((value, j) => Object.is(value, actual[i].data[j])) ? [] : i,
    );
    expect([wrong, scalarLanes(ours.notes)]).toEqual([[], []]);
    expect(await assembly(context, funcs, options)).toMatch(/qf32 = vmpy.*qf16/s);
  });

  test.each([
    ["Q4_0", 18, 32],
    ["TQ2_0", 66, 256],
  ])("a %s layer has no scalar lanes", async (type, blockBytes, blockElements) => {
    const data = randomBytes((blockBytes * 256 * 32) / blockElements, 1).map((byte) => byte & 0x35);
    const input = randomFloats(256, 2);
    const matrix = { type, extents: [256, 32], data };
    const ours = await linear(matrix, { target: "hexagon", dsp: "v73", vectorFloats: true });
    const exact = await linear(matrix, { threads: 1 });
    const [actual, expected] = [ours.run(input), exact.run(input)];
    expect(scalarLanes(ours.notes)).toEqual([]);
    const peak = Math.max(...expected.map(Math.abs));
    expect(Math.max(...actual.map((value, i) => Math.abs(value - expected[i])))).toBeLessThan(peak / 500);
  });
});

describe("gathers and scatters", () => {
  const keys = Input("keys", u16, 1);
  const inputs = { keys: tensor(new Uint16Array(randomWords(200, 1).buffer)) };

  async function check(context, func, recipe, extent: number, instruction: RegExp) {
    const trial = { outputs: [func], schedule: schedule(recipe), inputs, extents: [[extent]], threads: 1 };
    const { data, notes } = await agreeing(func, { schedule: trial.schedule }, inputs, [extent]);
    expect(scalarLanes(notes)).toEqual([]);
    expect(await assembly(context, func, { schedule: trial.schedule })).toMatch(instruction);
    expect((await runEmitted(context, trial)).results[0][0]).toEqual(data);
  }

  test.for([
    [u8, 1000, 128],
    [u16, 256, 64],
    [u16, 40_000, 50],
    [i32, 100, 64],
  ] as const)("a table of %s with %i entries agrees with QEMU", async ([type, entries, width], context) => {
    const table = Func("table", [x], cast(type, x.mul(37)));
    const found = Func("found", [x], table(cast(i32, keys(x).mod(entries))));
    const recipe = (s) => s.func(found).vectorize(x, width) && s.func(table).storeIn("vtcm").vectorize(x, 128);
    await check(context, found, recipe, 397, /vgather/);
  });

  test("a gather goes straight into VTCM, and is fenced before its table changes", async (context) => {
    const table = Func("table", [x, y], cast(u16, x.mul(y.add(3))));
    const found = Func("found", [x], table(cast(i32, keys(x).and(511)), x.div(128)));
    const result = Func("result", [x], found(x).add(1));
    const recipe = (s) => {
      s.func(result).split(x, xo, x, 128).vectorize(x, 64);
      for (const func of [table, found]) s.func(func).computeAt(result, xo).storeIn("vtcm").vectorize(x, 64);
    };
    await check(context, result, recipe, 397, /vgather.*scatter_release/s);
  });

  test.for([u16, i32])("a histogram of %s is scatter-accumulated", async (type, context) => {
    const r = RDom("r", keys.extent(0));
    const counts = Func("counts", [x], cast(type, 0)).update({ over: [r], at: [cast(i32, keys(r).and(31))] }, (old) =>
      old.add(cast(type, keys(r))),
    );
    const recipe = (s) => s.func(counts).computeRoot().storeIn("vtcm").update(0).vectorize(r, 48);
    await check(context, Func("result", [x], counts(x)), recipe, 32, /vscatter.*\+=.*scatter_release/s);
  });

  test("a store across a stride is scattered", async (context) => {
    const square = Func("square", [x, y], keys(x).add(cast(u16, y)));
    const recipe = (s) => s.func(square).bound(y, 0, 64).reorderStorage(y, x).storeIn("vtcm").vectorize(x, 64);
    await check(context, Func("result", [x], square(x, x.mod(64))), recipe, 131, /vscatter/);
  });

  test("lanes that meet in a bank take turns", async () => {
    const table = Func("table", [x], cast(u16, x));
    const found = Func("found", [x], table(cast(i32, keys(x).and(127))));
    const options = { schedule: schedule((s) => s.func(found).vectorize(x, 64) && s.func(table).storeIn("vtcm")) };
    const waits = async (key) =>
      (await agreeing(found, options, { keys: tensor(Uint16Array.from({ length: 640 }, key)) }, [640])).profile.stalls
        .gather;
    expect((await waits(() => 5)) - (await waits((_, i) => i))).toBe(10 * (64 - machines.v66.gather.cycles));
  });
});

describe("the simulator", () => {
  const [vtcm, frame] = [
    { address: 8192, bytes: 8192 },
    { address: 4096, bytes: 4096 },
  ];
  const setUp = [
    op("R=#", 0, vtcm.address),
    op("R=#", 1, 127),
    op("m0=R", 1),
    op("V=#0", 0),
    op("R=#", 2, frame.address),
  ];
  const scatter = op("vscatter(R,m0,V.h).h=V", 0, 0, 0);
  const gather = op("vtmp.h=vgather(R,m0,V.h).h;vmem(R+#)=vtmp.new", 0, 0, 0, 1);
  const [load, store] = [op("V=vmem(R+#)", 1, 0, 0), op("vmem(R+#)=V", 0, 0, 0)];
  const fence = [op("vmem(R+#):scatter_release", 0, 2), op("V=vmem(R+#)", 1, 0, 2)];
  const [start, wait] = [op("dmstart(R)", 2), op("R=dmwait", 3)];

  function simulate(body, memory) {
    const code = { name: "f", packets: [...[...setUp, ...body].map((each) => packet(each)), returning] };
    const workspace = { address: 1024, bytes: 1024 };
    new Simulator(code, machines.v68).run({ memory, ranges: [frame, vtcm], vtcm, workspace, arguments: [] });
  }

  test.each([
    ["missing-fence", [scatter, load, ...fence]],
    ["missing-fence", [scatter, fence[0], load]],
    ["missing-fence", [gather, store]],
    ["unfinished-transfer", [start, load, wait]],
    ["unfinished-transfer", [start]],
    ["bad-address", [op("R=#", 0, frame.address), gather]],
    ["bad-address", [op("R=#", 1, vtcm.bytes + 1), op("m0=R", 1), gather]],
    ["none", [scatter, ...fence, load, gather, op("V=vmem(R+#)", 1, 0, 1), store, start, wait, load]],
  ])("reports %s (%#)", async (code, body) => {
    const memory = new Int32Array(8192);
    memory.set([0, 128, frame.address + 128, vtcm.address], frame.address / 4);
    expect((await failure((async () => simulate(body, memory.buffer))())).code).toBe(code);
  });

  // QEMU ignores the length, so it cannot check this.
  test("skips the lanes of a gather or scatter that lie beyond its region", () => {
    const halves = new Uint16Array(16384).fill(7);
    const line = (number: number) => halves.subarray(vtcm.address / 2 + 64 * number).subarray(0, 64);
    line(0).set(Array.from({ length: 64 }, (_, i) => 100 + i));
    line(3).set(Array.from({ length: 64 }, (_, i) => (i === 63 ? 0xfffe : 4 * i)));
    const add = op("vscatter(R,m0,V.h).h+=V", 0, 0, 0);
    simulate([op("V=vmem(R+#)", 0, 0, 3), gather, op("V=vmem(R+#)", 1, 0, 1), add, ...fence], halves.buffer);
    expect([...line(1)]).toEqual(Array.from({ length: 64 }, (_, i) => (i < 32 ? 100 + 2 * i : 7)));
    expect([...line(0)]).toEqual(Array.from({ length: 64 }, (_, i) => 100 + i + (i % 2 ? 0 : 2 * i)));
  });
});

describe("DMA and async", () => {
  const staged = (ahead: boolean) =>
    schedule((s) => {
      inStrips(s);
      const stages = [
        s.func(twice).computeAt(output, yo).storeIn("vtcm").vectorize(x, 128),
        s.input(image).in(twice).computeAt(output, yo).dma(),
      ];
      if (ahead) for (const stage of stages) stage.async();
    });

  test.each([
    [1, 1],
    [131, 17],
    [66_000, 1],
  ])("three stages are right for %i by %i", async (width, height) => {
    await agreeing(output, { schedule: staged(true), dsp: "v75" }, picture(width, height + 1), [width, height]);
  });

  test("the stages overlap, and the code assembles", async (context) => {
    const run = async (ahead) =>
      (
        await runOnce(
          output,
          { schedule: staged(ahead), target: "hexagon", dsp: "v75" },
          picture(4096, 129),
          [4096, 128],
        )
      ).profile;
    const [inTurn, together] = [await run(false), await run(true)];
    expect(together.cycles).toBeLessThan(0.75 * inTurn.cycles);
    const [copies, producers] = ["DMA", "async producer"].map((name) =>
      together.timeline.filter(({ track }) => track === name),
    );
    expect(copies.some((copy) => producers.some(({ start, end }) => copy.start < end && start < copy.end))).toBe(true);
    expect(await assembly(context, output, { schedule: staged(true), dsp: "v68" })).toMatch(/dmstart.*dmlink/s);
  });

  test("they work inside hexagon(), and async alone on the host", async () => {
    await agreeing(
      output,
      { schedule: schedule(staged(true), (s) => void s.func(output).hexagon()), target: "wasm", dsp: "v73" },
      picture(131, 20),
      [131, 19],
    );
    const onHost = schedule((s) => void s.func(twice).computeAt(output, y).async());
    const { notes } = await agreeing(output, { schedule: onHost, target: "wasm" }, picture(5, 4), [5, 3]);
    expect(notes.map(({ kind }) => kind)).toEqual(["serial-async"]);
  });
});

describe("the matrix unit", () => {
  const [a, b] = ["a", "b"].map((name) => Input(name, f16, 2));
  const k = RDom("k", a.extent(0));
  const product = Func("product", [x, y], cast(f16, sum(k, cast(f32, a(k, y)).mul(cast(f32, b(k, x))))));
  const result = Func("result", [x, y], product(x, y));
  const tiled = (columns: number) =>
    schedule((s) => {
      s.func(result).split(x, xo, x, columns).reorder(x, y, xo);
      s.func(product).computeAt(result, xo).matrixUnit();
      s.input(a).in(product).computeRoot();
      s.input(b).in(product).computeAt(result, xo).async();
    });
  const operands = (depth, columns, rows) => ({
    a: tensor(randomHalves(depth * rows, 1), depth, rows),
    b: tensor(randomHalves(depth * columns, 2), depth, columns),
  });

  test.each([
    [32, 32, 32, 32],
    [96, 70, 33, 64],
    [64, 45, 1, 20],
    [0, 3, 2, 32],
  ])("multiplies %i by %i by %i", async (depth, columns, rows, step) => {
    const { profile } = await agreeing(result, { schedule: tiled(step), dsp: "v75" }, operands(depth, columns, rows), [
      columns,
      rows,
    ]);
    expect(profile.stalls.matrix > 0).toBe(depth > 0);
  });

  test("computes an output, which is then copied from VTCM", async () => {
    const whole = schedule((s) => {
      s.func(product).matrixUnit();
      for (const operand of [a, b]) s.input(operand).in(product).computeRoot();
    });
    const { profile } = await agreeing(product, { schedule: whole, dsp: "v73" }, operands(64, 45, 33), [45, 33]);
    expect(profile.stalls.matrix).toBeGreaterThan(0);
  });

  test("is refused where it cannot serve", async () => {
    const run = (dsp, depth) =>
      failure(runOnce(result, { schedule: tiled(32), target: "hexagon", dsp }, operands(depth, 2, 2), [2, 2]));
    expect(await run("v68", 32)).toEqual({
      code: "missing-feature",
      message: expect.stringMatching(/V68 has no matrix unit/),
    });
    expect(await run("v73", 33)).toEqual({ code: "uneven-tiles", message: expect.stringMatching(/it has 33/) });
    expect((await failure(emit(result, { schedule: tiled(32), target: "hexagon", dsp: "v73" }))).code).toBe(
      "unsupported-directive",
    );
    const bare = schedule((s) => void s.func(product).matrixUnit());
    expect((await failure(compile(result, { schedule: bare }))).message).toContain('s.input("a").in("product")');
  });
});

test("random schedules with these directives agree with the interpreter", async () => {
  const tally = await runCampaign({ seed: 1, cases: 30, target: "npu", shrinkSeconds: () => 0 });
  expect(tally.failures.map(report).join("\n")).toBe("");
  expect(tally.shareRun).toBeGreaterThanOrEqual(0.7);
  expect(Math.min(...Object.values(added))).toBeGreaterThan(0);
});
