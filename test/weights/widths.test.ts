/** Pipelines that pad their operands must not take an input of the wrong width. */
import { binaryPipeline, compile, emit, Func, f32, Input, i32, linearPipeline, Param, Var } from "bitloom";
import * as kernels from "bitloom/kernels";
import { expect, test } from "vitest";
import { loaded } from "../emit/loading.ts";
import { filled, noise } from "../kernels/support.ts";
import { failure, vector } from "../runtime/support.ts";

/** One row of two `Q8_0` blocks, all of whose weights are 1. */
const block = [0, 0x3c, ...Array(32).fill(1)];
const weights = { data: Uint8Array.from([...block, ...block]), extents: [68, 1] };

test("the emitted linearPipeline refuses an x that is not as wide as its weights", async () => {
  const { output, schedule } = linearPipeline("Q8_0");
  const kernel = (await loaded(await emit(output, { schedule }), { threads: 1 })).bind({ weights });
  const run = (width) => kernel.run({ x: filled([width, 1], 127) }, [1, 1]).data[0];
  for (const width of [0, 32, 63, 65]) expect(() => run(width)).toThrow(failure("unmet-requirement", "32 values"));
  expect(run(64)).toBe(64 * 127);
  for (const target of ["c", "hexagon"]) {
    const own = linearPipeline("Q8_0", { target });
    expect((await emit(own.output, { schedule: own.schedule, target, name: "q" }))["q.h"]).toMatch(/UNMET_REQUIREMENT/);
  }
});

test.each(["wasm", "hexagon", "interpreter"])("so does the compiled one on %s, and gives the sizes", async (target) => {
  const { output, schedule } = linearPipeline("Q8_0");
  const kernel = (await compile(output, { schedule, target, threads: 1 })).bind({ weights });
  const run = (width) => kernel.run({ x: filled([width, 1], 127) }, [1, 1]).data[0];
  expect(() => run(32)).toThrow(failure("unmet-requirement", "x.extent(0) is 32. weights.extent(0) is 68."));
  expect(run(64)).toBe(64 * 127);
});

test("binaryPipeline refuses rows that are shorter than its bits", async () => {
  const kernel = await compile(binaryPipeline().output, { target: "interpreter" });
  const words = (count) => ({ data: new Uint32Array(count), extents: [count, 1] });
  const run = (w, s) => kernel.run({ bits: 33, weights: words(w), signs: words(s) }, [1, 1]).data[0];
  expect([run(2, 2), run(3, 3)]).toEqual([33, 33]);
  expect(() => run(2, 1)).toThrow(failure("unmet-requirement", "every 32 bits"));
  expect(() => run(1, 2)).toThrow(failure("unmet-requirement", "every 32 bits"));
});

test.each([["tMac"], ["nuQmm"], ["codeGemm"], ["armInterleaved"], ["armCodebooks"], ["anyPrecision", { bits: 4 }]])(
  "the output of %s refuses a narrow input",
  async (name, others = {}) => {
    const method = { ...kernels }[name]();
    const kernel = await compile(method.output, { target: "interpreter" });
    const values = { ...method.pack(noise([256, 2])), ...others, input: noise([128, 1]) };
    expect(() => kernel.run(values, [2, 1])).toThrow(failure("unmet-requirement", "input.extent(0) is 128."));
  },
);

test("a requirement may be on any Func of a pipeline, and compares only sizes", async () => {
  const [x, a, least] = [Var("x"), Input("a", i32, 1), Param("least", i32)];
  const f = Func("f", [x], a(x));
  const inner = f.requiring(a.extent(0).ge(least), "Too short.").update({}, (old) => old.add(1));
  const kernel = await compile(Func("g", [x], inner(x)));
  expect([...kernel.run({ a: vector(1, 2), least: 2 }, [1]).data]).toEqual([2]);
  expect(() => kernel.run({ a: vector(1, 2), least: 3 }, [1])).toThrow(failure("unmet-requirement", "least is 3."));
  for (const condition of [x.lt(1), a(0).lt(1), Param("p", f32).lt(1)]) {
    expect(() => f.requiring(condition, "No.")).toThrow(failure("bad-argument", "only extents"));
  }
});
