import {
  abs,
  allocate,
  autotune,
  cast,
  compile,
  explain,
  Func,
  f32,
  Input,
  i8,
  i32,
  maximum,
  printSchedule,
  RDom,
  round,
  schedule,
  sum,
  u2,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { constantValue } from "../../ir/build.ts";
import { Lifts } from "../../schedules/lifts.ts";
import { rewrittenForms } from "../../schedules/rewrites/forms.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { randomFloats } from "../../src/support/random.ts";
import { bytesInUse, failure } from "../runtime/support.ts";
import { kinds, m, matmul, n, plainProduct, tensor } from "./support.ts";

const rewriting = (method, options = {}) => schedule((s) => s.func("y")[method]("k", "w", options));

// biome-ignore format: a table
const methods = [
  ["TL1", "trits", "i8", "lookUpByRows", {}],
  ["TL2", "trits", "i8", "lookUpByRows", { mirror: true }],
  ["27 entries", "trits", "i8", "lookUpByRows", { group: 3, tokens: 2 }],
  ["T-MAC of 1 bit", "signs", "i8", "lookUpByRows", { lanes: 32 }],
  ["T-MAC of 4 bits", "u4 - 8", "i8", "lookUpByRows", { bits: 1 }],
  ["2 bits by rows", "u2", "u8", "lookUpByRows", {}],
  ["a codebook by rows", "uneven", "i8", "lookUpByRows", {}],
  ["Vec-LUT of 4 trits", "trits", "i8", "lookUpByTokens", { group: 4 }],
  ["Vec-LUT of 5 trits", "trits", "i8", "lookUpByTokens", { rows: 16 }],
  ["2 bits by tokens", "u2 - 1", "i8", "lookUpByTokens", {}],
  ["bytes by tokens", "u2", "u2", "lookUpByTokens", {}],
  ["planes by tokens", "u3", "i8", "lookUpByTokens", { bits: 1, group: 6, lanes: 8 }],
  ["I2_S", "trits", "i8", "multiplyByRows", {}],
  ["3 bits in pairs", "u3", "u8", "multiplyByRows", { lanes: 8, tokens: 4 }],
  ["I2_S in bytes", "u2 - 1", "i8", "multiplyByRows", { bytes: true, tokens: 2 }],
  ["bytes in pairs", "u8", "i8", "multiplyByRows", { lanes: 8 }],
  ["3 bits across words", "u3", "i8", "multiplyByRows", { tight: true, lanes: 4 }],
  ["5 bits across words", "u5 - 16", "u8", "multiplyByRows", { tight: true, lanes: 4, tokens: 2, unpack: 6 }],
  ["6 bits across bytes", "u6", "u8", "multiplyByRows", { tight: true, bytes: true, lanes: 4 }],
  ["signed bytes", "u8", "u8", "multiplyByRows", { bytes: true, signed: true, lanes: 4 }],
  ["a decoded codebook", "uneven", "i8", "multiplyByRows", { decode: true, lanes: 8 }],
  ["trios", "u4 - 8", "i8", "multiplyByRows", { trios: true, unpack: 9, lanes: 8 }],
  ["trios of unsigned bytes", "u2", "u8", "multiplyByRows", { trios: true, lanes: 4 }],
  ["DeepGEMM of 16 entries", "uneven", "u2 - 1", "lookUpProducts", {}],
  ["DeepGEMM of 65536 entries", "uneven", "u2", "lookUpProducts", { group: 4, lanes: 8 }],
  ["ABQ-LLM W2A8", "u2 - 1", "i8", "countBits", { lanes: 16 }],
  ["signs against signs", "signs", "signs", "countBits", { words: 31, lanes: 16 }],
  ["ULPPACK P1", "u2", "u2 - 1", "packMultiplies", { tokens: 2 }],
  ["ULPPACK P1 of depth 4", "u1", "u1", "packMultiplies", { depth: 4 }],
  ["ULPPACK P2", "u4 - 8", "u4", "packMultiplies", { wide: true }],
];

// biome-ignore format: a table
const awkwardSizes = [[0, 3, 2], [5, 0, 1], [1, 1, 1], [7, 3, 2], [384, 37, 1], [131, 17, 19], [33, 65, 33]];

async function expectPlainProducts(weights, activations, options, longest = 70_001) {
  const kernel = await compile(matmul(weights, activations), { threads: 1, ...options });
  const check = (inputs) => {
    const extents = [inputs.w.extents[1], inputs.a.extents[1]];
    expect(kernel.run(inputs, extents).data, `${inputs.w.extents}`).toEqual(plainProduct(weights, activations, inputs));
  };
  for (const [terms, rows, tokens] of awkwardSizes) {
    check({ w: tensor(weights, [terms, rows]), a: tensor(activations, [terms, tokens]) });
  }
  // Random signs cancel. A long sum of one extreme value is what would overflow a narrow accumulator.
  for (const w of kinds[weights].extremes) {
    for (const a of kinds[activations].extremes) {
      check({ w: tensor(weights, [longest, 1], w), a: tensor(activations, [longest, 1], a) });
    }
  }
  const { notes } = kernel;
  kernel.dispose();
  return notes;
}

describe("equals a plain loop at awkward sizes and extreme values", () => {
  test.each(methods)("%s", async (name, weights, activations, method, options) => {
    const notes = await expectPlainProducts(weights, activations, {
      schedule: rewriting(method, options),
      checked: true,
    });
    // Wasm has no gather, so a table too large to shuffle is read a lane at a time.
    expect(notes.map(({ kind }) => kind)).toEqual(name.includes("65536") ? ["scalar-lanes"] : []);
  });

  const onHexagon = /TL2|T-MAC of 4|5 trits|I2_S in|16 entries|W2A8|P1$|P2/;
  test.each(methods.filter(([name]) => onHexagon.test(name)))(
    "%s on Hexagon",
    async (_, weights, activations, method, options) => {
      const wide = rewriting(method, { ...options, lanes: method === "lookUpByTokens" ? 64 : 128 });
      await expectPlainProducts(weights, activations, { schedule: wide, target: "hexagon" }, 9001);
    },
  );

  test.each([
    ["one total", (y) => y.accumulateIn("k", "i16", { outer: "block" })],
    ["a total for each lane", (y) => y.vectorize("k", 16).accumulateIn("k", "i16", { outer: "block" })],
    [
      "two levels around a tile in memory",
      (y) =>
        y
          .split("m", "m", "row", 24)
          .unroll("k", 4)
          .reorder("k.copies", "row", "k")
          .accumulateIn("k.copies", "i16")
          .accumulateIn("k", "i16", { outer: "block" }),
    ],
  ])("accumulateIn with %s", async (_, recipe) => {
    await expectPlainProducts("trits", "i8", { schedule: schedule((s) => recipe(s.func("y"))), checked: true });
  });
});

test.each([
  ["lookUpByRows", "i8", ["i8x16.swizzle", "i8x16.add"], "i32x4.dot"],
  ["lookUpByTokens", "i8", ["i16x8.add"], "i8x16.swizzle"],
  ["multiplyByRows", "i8", ["i32x4.dot_i16x8_s", "i16x8.shr_s"], "i8x16.swizzle"],
  ["countBits", "u2", ["i8x16.popcnt", "v128.xor"], "i16x8.mul"],
  ["packMultiplies", "u2", ["i16x8.mul", "i16x8.shr_u"], "i8x16.swizzle"],
])("%s uses its method's instructions, and keeps its weights", async (method, activations, used, unused) => {
  const { code, allocations } = await explain(matmul("u2", activations), {
    schedule: rewriting(method),
    relaxedSimd: false,
  });
  for (const instruction of used) expect(code).toContain(instruction);
  expect(code).not.toContain(unused);
  expect(allocations).toContainEqual(expect.objectContaining({ name: "y.packed", place: "kept" }));
});

test("a table of nine entries is loaded as one register", async () => {
  const { code } = await explain(matmul("trits", "i8"), { schedule: rewriting("lookUpByRows"), relaxedSimd: false });
  expect(code).not.toMatch(/load64|v128\.or/);
});

describe("the inputs", () => {
  const inputs = { w: tensor("u2", [10, 5]), a: tensor("i8", [10, 3]) };

  test.each(["lookUpByRows", "lookUpByTokens"])("%s pads its tiles, but hides no read outside them", async (method) => {
    const kernel = await compile(matmul("u2", "i8"), { schedule: rewriting(method) });
    expect(() => kernel.run(inputs, [6, 3])).toThrow(failure("out-of-bounds", '"w"'));
    expect(() => kernel.run(inputs, [5, 4])).toThrow(failure("out-of-bounds", '"a"'));
    expect(() => kernel.run({ ...inputs, a: tensor("i8", [9, 3]) }, [5, 3])).toThrow(failure("out-of-bounds", '"a"'));
    kernel.dispose();
  });

  test.each([
    ["by bind", "lookUpByRows", false],
    ["by bind, with their totals", "countBits", false],
    ["by bind, for tokens", "lookUpByTokens", false],
    ["at the first run, if a row is not a whole index", "lookUpByRows", true],
  ])("are repacked once: %s", async (_, method, isOffset) => {
    const [w, a] = [Input("w", u2, 2), Input("a", i8, 2)];
    const k = RDom("k", w.extent(0));
    const y = Func("y", [m, n], sum(k, cast(i32, w(k, isOffset ? m.add(0) : m)).mul(cast(i32, a(k, n)))));
    const resident = allocate(u2, [10, 5]);
    resident.data.set(inputs.w.data);
    const kernel = await compile(y, { schedule: rewriting(method) });
    const layer = kernel.bind({ w: resident });
    if (isOffset) layer.run({ a: inputs.a }, [5, 1]);
    resident.data.fill(0);
    expect(layer.run({ a: inputs.a }, [5, 3]).data).toEqual(plainProduct("u2", "i8", inputs));
    expect(() => layer.run({ a: inputs.a }, [99, 3])).toThrow(failure("out-of-bounds", '"w"'));
    // With no terms nothing is read, however many rows are asked for.
    const empty = kernel.bind({ w: tensor("u2", [0, 0]) });
    expect([...empty.run({ a: tensor("i8", [0, 0]) }, [99, 1]).data]).toEqual(Array(99).fill(0));
  });

  test("are held once, after bind has repacked them", async () => {
    const kernel = await compile(matmul("u2", "i8"), { schedule: rewriting("lookUpByRows") });
    const [w, before] = [tensor("u2", [1024, 1024]), bytesInUse()];
    kernel.bind({ w });
    expect((bytesInUse() - before) / w.data.length).toBeCloseTo(1, 1);
  });
});

describe("the listed forms", () => {
  const [w, x, scale] = [Input("w", u2, 2), Input("x", f32, 2), Input("scale", f32, 2)];
  const [k, all, block, j] = [RDom("k", 32), RDom("all", w.extent(0)), RDom("block", w.extent(0).div(32)), Var("j")];
  const top = Func("top", [n], maximum(all, abs(x(all, n))));
  const rounded = Func("rounded", [j, n], cast(i8, round(x(j, n).mul(127).div(top(n)))));
  const product = (i) =>
    cast(i32, w(i, m))
      .sub(2)
      .mul(cast(i32, rounded(i, n)));
  const inBlocks = sum(block, cast(f32, sum(k, product(block.mul(32).add(k)))).mul(scale(m, block)));
  const shapes = {
    "a whole body": Func("y", [m, n], sum(all, product(all))),
    "a scaled sum": Func("y", [m, n], cast(f32, sum(all, product(all))).mul(top(n))),
    "zero points": Func(
      "y",
      [m, n],
      sum(
        all,
        cast(i32, w(all, m))
          .sub(cast(i32, w(0, m)))
          .mul(cast(i32, rounded(all, n)).add(n)),
      ),
    ),
    "an update": Func("y", [m, n], m).update({ over: [all] }, (old) => old.add(product(all))),
    "scaled blocks": Func("y", [m, n], inBlocks),
  };
  const vectors = {
    vectorBytes: 16,
    vectorRegisters: 16,
    byteDotLimit: 0,
    signedByteDots: false,
    needsPrefetch: false,
  };
  const sizeOf = (e) => Number(constantValue(e) ?? 96);
  const formsOf = (y, situation = {}) => {
    const pipeline = pipelineOf(y);
    const usual = { constant: new Set(["w", "scale"]), threads: 2, extents: [600, 16], ...vectors, sizeOf };
    return rewrittenForms(new Lifts(pipeline), y.name, { ...usual, ...situation });
  };
  const kindsOf = (...args) => [...new Set(formsOf(...args).map(({ directives }) => directives[0].kind))];

  test("follow from the levels, the tokens and what is bound", () => {
    expect(kindsOf(matmul("u2", "i8"))).toEqual(["lookUpByTokens", "lookUpByRows", "multiplyByRows"]);
    expect(kindsOf(matmul("u2", "i8"), { extents: [600, 1] })).toEqual(["lookUpByRows", "multiplyByRows"]);
    expect(kindsOf(matmul("u2", "u2"))).toHaveLength(6);
    expect(kindsOf(matmul("i8", "i8"))).toEqual(["multiplyByRows"]);
    expect(kindsOf(matmul("u2", "i8"), { constant: new Set() })).toEqual([]);
    expect(formsOf(matmul("u2", "i8"), { vectorBytes: 128, extents: [600, 1] })[0].label).toContain("lanes: 128");
  });

  test.each([
    [1, /lookUpByRows|multiplyByRows/],
    [64, /lookUpByTokens/],
  ])("are what the model chooses for 2 bits and %i tokens", async (tokens, chosen) => {
    const inputs = { w: tensor("u2", [2048, 2048]), a: tensor("i8", [2048, tokens]) };
    const options = { inputs, extents: [2048, tokens], constant: ["w"], threads: 1, relaxedSimd: false };
    const tuned = await autotune(matmul("u2", "i8"), { ...options, measure: 0, seconds: Infinity });
    expect(printSchedule(tuned.schedule)).toMatch(chosen);
    expect(tuned.faults).toEqual([]);
  });

  test.each(Object.entries(shapes))("of %s equal the interpreter", async (_, y) => {
    const given = {
      w: tensor("u2", [96, 331]),
      x: { data: randomFloats(96 * 17, 1), extents: [96, 17] },
      scale: { data: randomFloats(331 * 3, 2), extents: [331, 3] },
    };
    const inputs = Object.fromEntries(pipelineOf(y).inputs.map(({ name }) => [name, given[name]]));
    const producers = schedule((s) => s.func(top).computeRoot());
    const expected = (await compile(y, { target: "interpreter" })).run(inputs, [331, 17]).data;
    const forms = formsOf(y);
    for (const { directives } of [forms[0], forms.at(-1)]) {
      const whole = { ...producers, directives: [...directives, ...producers.directives] };
      const kernel = await compile(y, { schedule: whole, threads: 2, checked: true });
      expect(kernel.run(inputs, [331, 17]).data).toEqual(expected);
      kernel.dispose();
    }
  });
});
