import {
  autotune,
  cast,
  compile,
  constantTable,
  explain,
  Func,
  f32,
  Input,
  i8,
  i32,
  max,
  predict,
  printSchedule,
  RDom,
  schedule,
  sum,
  u4,
  u8,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { plainLayers } from "../../bench/plain-layers/cases.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { randomFloats } from "../../src/support/random.ts";
import { failure } from "../runtime/support.ts";
import { m, n, tensor } from "./support.ts";

const interpreted = async ({ output, inputs, extents }) =>
  (await compile(output, { target: "interpreter" })).run(inputs, extents).data;

async function bound({ output, inputs, constant }, options) {
  const kernel = await compile(output, { threads: 1, ...options });
  const only = (isConstant) =>
    Object.fromEntries(Object.entries(inputs).filter(([name]) => constant.includes(name) === isConstant));
  const layer = kernel.bind(only(true));
  return (extents) => layer.run(only(false), extents).data;
}

// biome-ignore format: a table
const schedules = [
  ["four bits", "multiplyByRows", "k", "w", { trios: true, unpack: 6, lanes: 8 }],
  ["four bits", "lookUpByTokens", "k", "w", { lanes: 8, rows: 16 }],
  ["codebook", "multiplyByRows", "k", "w", { decode: true, bytes: true, tokens: 2 }, "hexagon"],
  ["two inputs", "multiplyByRows", "k", "low", { tight: true, lanes: 4 }],
  ["bias and ReLU", "multiplyByRows", "k", "w", { tokens: 2, unpack: 4 }],
  ["binary convolution", "countBits", "c", "w", { lanes: 16 }],
  ["IQ4_NL", "multiplyByRows", "k", "w", { decode: true, lanes: 8 }],
  ["Q4_0", "lookUpByRows", "k", "w", { bits: 1 }],
  ["Q4_K", "multiplyByRows", "k", "w", { trios: true, unpack: 72, lanes: 4 }],
  ["Q4_K", "multiplyByRows", "k", "w", { bytes: true, lanes: 32, prefetch: true }, "hexagon"],
];

test.each(schedules)("%s, fused with %s, gives the interpreter's bits", async (name, method, k, w, options, target) => {
  const layer = plainLayers[name]({ inputs: 512, outputs: 19, tokens: 7 });
  const rewritten = schedule((s) => {
    s.func(layer.output)[method](k, w, { ...options, fused: true });
    if (layer.inputs.x) for (const each of ["peak", "rounded"]) s.func(each).computeRoot();
  });
  const run = await bound(layer, { schedule: rewritten, target: typeof target === "string" ? target : "wasm" });
  expect(run(layer.extents)).toEqual(await interpreted(layer));
});

test.each(["four bits", "ternary"])("prefetch spares Hexagon some waiting for the weights of %s", async (name) => {
  const { output, inputs, extents, constant } = plainLayers[name]({ inputs: 1024, outputs: 256, tokens: 1 });
  const waiting = async (prefetch) => {
    const rewritten = schedule((s) =>
      s.func(output).multiplyByRows("k", "w", { bytes: true, lanes: 64, fused: true, prefetch }),
    );
    return (await predict(output, { schedule: rewritten, inputs, extents, constant, target: "hexagon", threads: 1 }))
      .terms.memory;
  };
  expect(await waiting(true)).toBeLessThan(await waiting(false));
});

describe("a layer whose block sums are a Func", () => {
  const [w, a, scale] = [Input("w", u4, 2), Input("a", i8, 2), Input("scale", f32, 2)];
  const [k, b, block] = [RDom("k", 32), RDom("b", w.extent(0).div(32)), Var("block")];
  const at = block.mul(32).add(k);
  const blockSum = Func("blockSum", [m, n, block], sum(k, cast(i32, w(at, m)).mul(cast(i32, a(at, n)))));
  const y = Func("y", [m, n], max(sum(b, cast(f32, blockSum(m, n, b)).mul(scale(b, m))), 0));
  const fused = schedule((s) => s.func(y).multiplyByRows(k, w, { fused: true }));
  const layerOf = (blocks, rows, scaleRows = rows) => ({
    output: y,
    inputs: {
      w: tensor("u4", [32 * blocks, rows]),
      a: tensor("i8", [32 * blocks, 2]),
      scale: { data: randomFloats(blocks * scaleRows, 1), extents: [blocks, scaleRows] },
    },
    extents: [Math.min(rows, scaleRows), 2],
    constant: ["w", "scale"],
  });

  test.each([
    [0, 3],
    [1, 0],
    [1, 1],
    [3, 17],
    [2, 40, 21],
    [2, 21, 40],
  ])("is right for %i blocks and %i rows", async (...sizes) => {
    const layer = layerOf(...sizes);
    expect((await bound(layer, { schedule: fused }))(layer.extents)).toEqual(await interpreted(layer));
  });

  test("refuses rows that have no scale", async () => {
    const run = await bound(layerOf(2, 40, 21), { schedule: fused });
    expect(() => run([22, 2])).toThrow(failure("out-of-bounds", '"scale"'));
  });

  test("has its scales packed once, and is found by the search", async () => {
    expect((await explain(y, { schedule: fused })).passes.at(-1).ir).toContain("y.scales.stale");
    const { inputs, extents, constant } = layerOf(32, 512);
    const tuned = await autotune(y, { inputs, extents, constant, threads: 1, measure: 0, seconds: Infinity });
    expect(printSchedule(tuned.schedule)).toMatch(/s\.func\("y"\)\.multiplyByRows\(.*fused: true/);
    expect(tuned.faults).toEqual([]);
  });
});

describe("lift", () => {
  const layer = plainLayers["bias and ReLU"]({ inputs: 37, outputs: 19, tokens: 3 });

  test("gives a nested sum loops to schedule", async () => {
    const lifted = schedule((s) => s.func("y").lift("k").computeAt("y", "m").vectorize("k", 16));
    expect((await explain(layer.output, { schedule: lifted })).loops).toContain("k.lanes");
    expect((await bound(layer, { schedule: lifted }))(layer.extents)).toEqual(await interpreted(layer));
  });

  test("numbers several reductions over one RDom, and leaves an inlined Func inlined", async () => {
    const a = Input("a", i8, 2);
    const k = RDom("k", a.extent(0));
    const value = cast(i32, a(k, n));
    const spread = Func("spread", [n], sum(k, value.mul(value)).sub(sum(k, value)));
    const twice = {
      output: Func("twice", [n], spread(n).mul(2)),
      inputs: { a: tensor("i8", [13, 5]) },
      extents: [5],
      constant: [],
    };
    const lifted = schedule((s) => {
      s.func(spread).lift(k).vectorize(k, 4);
      s.func("spread.k.2").unroll(k, 3);
    });
    const { allocations } = await explain(twice.output, { schedule: lifted });
    expect(
      allocations
        .map(({ name }) => name)
        .filter((name) => !name.includes("accumulator"))
        .sort(),
    ).toEqual(["spread.k", "spread.k.2"]);
    expect((await bound(twice, { schedule: lifted }))(twice.extents)).toEqual(await interpreted(twice));
  });

  test("is used by the search where no weights are bound", async () => {
    const { output, inputs, extents } = plainLayers["bias and ReLU"]({ inputs: 512, outputs: 64, tokens: 16 });
    const tuned = await autotune(output, { inputs, extents, threads: 1, measure: 0, seconds: Infinity });
    expect(printSchedule(tuned.schedule)).toContain('lift("k"');
    expect(tuned.faults).toEqual([]);
  });
});

describe("a layer may be written with", () => {
  const [w, a, scale] = [Input("w", u8, 2), Input("a", i8, 2), Input("scale", f32, 2)];
  const [k, b] = [RDom("k", 64), RDom("b", w.extent(0).div(64))];
  const at = b.mul(64).add(k);
  const [byte, value] = [(i) => cast(i32, w(i, m)), (i) => cast(i32, a(i, n))];
  const level = (code) => constantTable(i32, [-90, -70, -50, -30, -20, -9, -3, 0, 1, 4, 8, 21, 33, 52, 71, 99])(code);
  const [low, high] = [byte(at).and(15), byte(at).shr(4)];
  const [first, second] = [value(b.mul(128).add(k)), value(b.mul(128).add(k).add(64))];
  const scaled = (blockSum) => cast(f32, blockSum).mul(scale(b, m));
  const overBlocks = (blockSum) => Func("y", [m, n], sum(b, scaled(blockSum)));
  const weight = Func(
    "weight",
    [Var("i"), m],
    byte(Var("i").div(16))
      .shr(2)
      .mul(byte(Var("i")).and(15)),
  );
  const all = RDom("k", w.extent(0));

  // biome-ignore format: a table
  const spellings = {
    "both fields of a byte in one term": [overBlocks(sum(k, level(low).mul(first).add(level(high).mul(second)))), { decode: true }],
    "a sum for each field": [overBlocks(sum(k, low.sub(8).mul(first)).add(sum(k, high.sub(8).mul(second)))), { trios: true }],
    "neighbouring fields, and no blocks": [Func("y", [m, n], sum(all, byte(all).and(15).mul(value(all.mul(2))).add(byte(all).shr(4).mul(value(all.mul(2).add(1)))))), { trios: true }],
    "sub-block multipliers inside the weight": [overBlocks(sum(k, weight(at, m).mul(value(at)))), { trios: true }],
    "sub-block zero points": [overBlocks(sum(k, low.sub(byte(at.shr(5))).mul(value(at)))), { trios: true }],
    "floats that cannot round": [overBlocks(sum(k, cast(f32, low).sub(8).mul(cast(f32, value(at))))), { trios: true }],
    updates: [Func("y", [m, n], cast(f32, 0)).update({ over: [b] }, (old) => old.add(scaled(sum(k, low.mul(value(at)))))).update({}, (old) => max(old, 0)), { trios: true }],
  };

  test.each(Object.entries(spellings))("%s", async (_, [output, options]) => {
    const given = {
      w: tensor("u8", [192, 11]),
      a: tensor("i8", [384, 4]),
      scale: { data: randomFloats(33, 1), extents: [3, 11] },
    };
    const inputs = Object.fromEntries(pipelineOf(output).inputs.map(({ name }) => [name, given[name]]));
    const layer = { output, inputs, extents: [11, 4], constant: ["w", "scale"] };
    const fused = schedule((s) => s.func(output).multiplyByRows("k", w, { ...options, lanes: 8, fused: true }));
    expect((await bound(layer, { schedule: fused }))(layer.extents)).toEqual(await interpreted(layer));
    const tables = schedule((s) => s.func(output).lookUpByRows("k", w, { group: 3, fused: true }));
    await expect(compile(output, { schedule: tables })).rejects.toThrow("The weights have 16 levels");
  });

  test("two products, of which the search rewrites both", async () => {
    const up = Input("up", u8, 2);
    const [gate, other] = [w, up].map((each) => sum(all, cast(i32, each(all, m)).and(15).mul(value(all))));
    const inputs = { w: tensor("u8", [1024, 256]), up: tensor("u8", [1024, 256]), a: tensor("i8", [1024, 1]) };
    const options = { inputs, extents: [256, 1], constant: ["w", "up"], threads: 1, measure: 0, seconds: Infinity };
    const tuned = await autotune(Func("y", [m, n], max(gate, 0).mul(other)), options);
    expect(printSchedule(tuned.schedule).match(/ByRows\(/g)).toHaveLength(2);
    expect(tuned.faults).toEqual([]);
  });
});

test("signs that are shifted out of bytes can be mirrored, around the level that they skip", async () => {
  const [w, a, k] = [Input("w", u8, 2), Input("a", i8, 2), RDom("k", 96)];
  const sign = cast(i32, w(k.div(8), m))
    .shr(k.mod(8))
    .and(1)
    .mul(2)
    .sub(1);
  const output = Func("y", [m, n], sum(k, sign.mul(cast(i32, a(k, n)))));
  const layer = {
    output,
    inputs: { w: tensor("u8", [12, 19]), a: tensor("i8", [96, 2]) },
    extents: [19, 2],
    constant: [],
  };
  const run = await bound(layer, { schedule: schedule((s) => s.func(output).lookUpByRows(k, w, { mirror: true })) });
  expect(run(layer.extents)).toEqual(await interpreted(layer));
});
