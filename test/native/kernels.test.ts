import {
  allocate,
  bool,
  cast,
  compile,
  explain,
  Func,
  f32,
  Input,
  i32,
  i64,
  Param,
  schedule,
  select,
  u4,
  u8,
  Var,
} from "bitloom";
import { beforeEach, expect, test } from "vitest";
import { bytesInUse, failure, vector } from "../runtime/support.ts";
import { nativeTarget } from "../support/outside.ts";
import { byRow, nativeKernel, owned, ramp, rows, sumsOf } from "./support.ts";

beforeEach(async (context) => void (await nativeTarget(context)));

const x = Var("x");

test("any number of threads covers a loop once, while an asynchronous run uses the same pool", async () => {
  const large = ramp(2048, 512);
  for (const threads of [1, 2, 7]) {
    const kernel = await nativeKernel(rows, { schedule: byRow, threads });
    let finished = false;
    const pending = Promise.all([1, 2, 3].map(() => kernel.runAsync({ a: large }, [512]))).finally(() => {
      finished = true;
    });
    for (let height = 0; !finished || height < 40; height++) {
      const small = ramp(9, height % 40);
      expect(kernel.run({ a: small }, [height % 40]).data).toEqual(sumsOf(small));
      await new Promise(setImmediate);
    }
    for (const { data } of await pending) expect(data).toEqual(sumsOf(large));
  }
});

test("a run in flight outlives its kernel", async () => {
  const kernel = await compile(rows, { schedule: byRow, target: "native" });
  const bound = kernel.bind({ a: ramp(4096, 64) });
  const pending = bound.runAsync({}, [64]);
  for (const each of [kernel, bound]) each.dispose();
  expect((await pending).data).toEqual(sumsOf({ extents: [4096, 64] }));
});

test("Params of each width arrive, and names stay text", async () => {
  const name = '*/ "); system("x"); /* $0 \\\n#error ??/';
  const [wide, small, scale, flag] = [Param(name, i64), Param("args", u8), Param("a0", f32), Param("threads", bool)];
  const loop = Var(`${name}x`);
  const f = Func(
    `${name}f`,
    [loop],
    select(flag, cast(f32, wide.shr(33).add(cast(i64, small))).mul(scale), 0).add(cast(f32, loop)),
  );
  const kernel = await nativeKernel(f, { profile: true });
  expect([...kernel.run({ [name]: -(2n ** 40n), args: 200, a0: 0.5, threads: true }, [2]).data]).toEqual([36, 37]);
});

test("arguments are refused before any code runs, with wasm's messages, from the cache too", async () => {
  const messageOn = async (target) => {
    const kernel = await nativeKernel(rows, { schedule: byRow, target });
    return kernel.runAsync({ a: ramp(3, 2) }, [2 ** 20]).catch(({ code, message }) => ({ code, message }));
  };
  const expected = await messageOn("wasm");
  expect(expected.code).toBe("out-of-bounds");
  expect([await messageOn("native"), await messageOn("native")]).toEqual([expected, expected]);
});

test("a bound bool that is later spoilt cannot index outside a table", async () => {
  const f = Func("f", [x], Input("table", i32, 1)(cast(i32, Input("flags", bool, 1)(x))));
  const kernel = await nativeKernel(f, { checked: true, schedule: schedule((s) => s.func(f).vectorize(x, 4)) });
  const flags = owned(kernel.allocate(bool, [5]));
  const bound = owned(kernel.bind({ flags, table: vector(7, 8) }));
  flags.data.fill(200);
  expect([...bound.run({}, [5]).data].filter((value) => value !== 7 && value !== 8)).toEqual([]);
});

test("bound tensors and what is precomputed from them take no kernel memory", async () => {
  const doubled = Func("doubled", [x], Input("w", i32, 1)(x).mul(2));
  const f = Func("f", [x], doubled(x).add(Input("v", i32, 1)(x)));
  const kernel = await nativeKernel(f, { schedule: schedule((s) => s.func(doubled).precompute()) });
  const before = bytesInUse();
  const bound = owned(kernel.bind({ w: vector(1, 2, 3), v: vector(10, 20, 30) }));
  expect([...bound.run({}, [3]).data]).toEqual([12, 24, 36]);
  expect(bytesInUse()).toBeLessThanOrEqual(before);
});

test("resident tensors of either memory are used in place, and wasm copies those that it cannot reach", async () => {
  const f = Func("f", [x], cast(u4, Input("v", i32, 1)(x)));
  const [native, wasm] = [await nativeKernel(f), await nativeKernel(f, { target: "wasm" })];
  for (const make of [allocate, native.allocate.bind(native)]) {
    const [v, into] = [make(i32, [35]), owned(make(u4, [3]))];
    const view = { data: v.data.subarray(32), extents: [3] };
    const bound = owned(native.bind({ v: view }));
    v.data.set([1, 2, 3], 32);
    into.data.fill(0xff);
    expect([...bound.run({}, [3], { into }).data]).toEqual([0x21, 0x03]);
    v.data[34] = 4;
    expect([...wasm.run({ v: view }, [3], { into }).data]).toEqual([0x21, 0x04]);
    v.dispose();
    expect([...bound.run({}, [3]).data]).toEqual([0x21, 0x04]);
    expect(() => native.run({ v: view }, [3])).toThrow(failure("disposed", '"v"'));
  }
});

test("the profiler finds the costly Func", async () => {
  const last = Func("last", [x], rows(x).add(1));
  const kernel = await nativeKernel(last, { schedule: schedule((s) => s.func(rows).computeRoot()), profile: true });
  const bound = owned(kernel.bind({ a: ramp(4096, 256) }));
  while (bound.profile.samples < 30) bound.run({}, [256]);
  expect(bound.profile.funcs[0].name).toBe("rows");
});

test("explain shows the C", async () => {
  const { code, loops } = await explain(rows, { schedule: byRow, target: "native" });
  expect(loops).toContain("parallel");
  expect(code).toMatch(/for \(.*\/\* rows\.y \*\/.*int32_t bitloom_run/s);
});

test("a read that goes lane by lane leaves a note", async () => {
  const [x, table] = [Var("x"), Input("table", i32, 1)];
  const found = Func("found", [x], table(table(x).and(1023)));
  const { notes } = await nativeKernel(found, { schedule: schedule((s) => s.func(found).vectorize(x, 8)) });
  expect(notes).toEqual([{ kind: "scalar-lanes", func: "found", message: expect.stringContaining('"table" is read') }]);
});
