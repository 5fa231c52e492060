import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import {
  bool,
  cast,
  compile,
  emit,
  Func,
  f32,
  Input,
  i32,
  i64,
  linear,
  linearPipeline,
  Param,
  schedule,
  select,
  u2,
  u8,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { bitloom } from "../cli/bitloom.ts";
import { report, runCampaign } from "../fuzz/campaign.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { loaded } from "./loading.ts";
import { binaryMatmul, interpreted, lookupMatmul } from "./pipelines.ts";

const x = Var("x");
const emitted = ({ output, schedule, name }) => emit(output, { schedule, name });
const failure = (code: string, text: string) =>
  expect.objectContaining({ code, message: expect.stringContaining(text) });

test.for([binaryMatmul(), lookupMatmul()])(
  "the $name matmul is under 20 KB, and right on 1 and 3 threads",
  async (each) => {
    const files = await emitted(each);
    expect(Object.keys(files)).toEqual(["wasm", "js", "d.ts", "h"].map((ending) => `${each.name}.${ending}`));
    expect(files[`${each.name}.wasm`].length + files[`${each.name}.js`].length).toBeLessThan(20_000);
    expect(WebAssembly.Module.imports(new WebAssembly.Module(files[`${each.name}.wasm`]))).toEqual([]);
    for (const threads of [1, 3]) {
      const kernel = await loaded(files, { threads });
      expect(kernel.threads).toBe(threads);
      expect([...kernel.run(each.inputs, each.extents).data]).toEqual(await interpreted(each));
      kernel.dispose();
    }
  },
);

test.for([
  ["emitted", 15],
  ["emitted-scalar", 8],
] as const)("random pipelines agree with the interpreter: %s", async ([target, cases]) => {
  const tally = await runCampaign({ seed: 5000, cases, target, shrinkSeconds: () => 0 });
  expect(tally.failures.map(report).join("\n")).toBe("");
  expect(tally.agreed).toBeGreaterThan(cases / 2);
});

test("an emitted weight format gives what linear does", async () => {
  const data = Uint8Array.from({ length: 18 * 2 * 19 }, (_, i) => (i % 18 === 1 ? 0x38 : i * 37));
  const activations = Float32Array.from({ length: 64 * 2 }, (_, i) => Math.sin(i));
  const { output, schedule } = linearPipeline("Q4_0");
  const layer = (await loaded(await emit(output, { schedule }), { threads: 1 })).bind({
    weights: { data, extents: [36, 19] },
  });
  const expected = (await linear({ type: "Q4_0", extents: [64, 19], data }, { threads: 1 })).run(activations);
  expect(layer.run({ x: { data: activations, extents: [64, 2] } }, [19, 2]).data).toEqual(expected);
});

describe("the loader", () => {
  test("keeps precomputed Funcs apart for each bound kernel, through changes of size", async () => {
    const each = lookupMatmul();
    const { a, w } = each.inputs;
    const parent = await loaded(await emitted(each), { threads: 1 });
    const weights = [w, { ...w, data: w.data.toReversed() }];
    const layers = weights.map((tensor) => parent.bind({ w: tensor }));
    parent.dispose();
    for (const extents of [
      [37, 0],
      [20, 1],
      [20, 3],
      [37, 3],
      [5, 2],
    ]) {
      for (const [i, layer] of layers.entries()) {
        const expected = await interpreted({ ...each, inputs: { a, w: weights[i] }, extents });
        expect([...layer.run({ a }, extents).data]).toEqual(expected);
      }
    }
    expect(() => parent.run(each.inputs, [1, 1])).toThrow(failure("disposed", "disposed"));
  });

  test("imports nothing but Node's modules, in a way that bundlers leave alone", async () => {
    const script = (await emitted(binaryMatmul()))["binary.js"];
    expect(script.match(/\bimport\b[^`,)]*/g).sort()).toEqual([
      'import("node:worker_threads"',
      "import(/* @vite-ignore */ /* webpackIgnore: true */ ",
      "import.meta.url",
    ]);
  });

  test("refuses a bool that is not 0 or 1, which the module may use as an index", async () => {
    const kernel = await loaded(await emit(Func("out", [x], cast(i32, Input("flags", bool, 1)(x)))));
    const data = Uint8Array.of(1, 7, 0);
    expect([...kernel.run({ flags: { data, extents: [2], strides: [2] } }, [2]).data]).toEqual([1, 0]);
    expect(() => kernel.run({ flags: { data, extents: [3] } }, [3])).toThrow(failure("bad-bool", '"flags"'));
  });

  test("takes Params, strides and sub-byte data, and names what is wrong", async () => {
    const [codes, big, flag] = [Input("codes", u2, 1), Param("big", i64), Param("flag", bool)];
    const output = Func("out", [x], select(flag, cast(i64, codes(x)).add(big), 0));
    const files = await emit(output);
    const kernel = await loaded(files);
    const good = {
      codes: { data: Uint8Array.of(0b11100100), extents: [2], strides: [-3] },
      big: 2n ** 60n,
      flag: true,
    };
    expect([...kernel.run(good, [2]).data]).toEqual([2n ** 60n + 3n, 2n ** 60n]);
    const refusals = [
      [{ ...good, codes: { data: Int8Array.of(0), extents: [2] } }, [2], "wrong-type", "Uint8Array"],
      [
        { ...good, codes: { data: Uint8Array.of(0), extents: [5] } },
        [2],
        "wrong-length",
        "length 2, but its data has length 1",
      ],
      [{ ...good, codes: Uint8Array.of(0) }, [2], "wrong-type", "Uint8Array"],
      [{ ...good, codes: null }, [2], "wrong-type", "Uint8Array"],
      [{ ...good, big: 2n ** 63n }, [2], "bad-param", '"big"'],
      [{ ...good, flag: 2 }, [2], "bad-param", '"flag"'],
      [{ ...good, flag: undefined }, [2], "missing-input", '"flag"'],
      [{ ...good, other: 1 }, [2], "unknown-input", '"other"'],
      [good, [3], "out-of-bounds", '"codes" is too small in dimension 0'],
      [good, [-1], "bad-extents", '"out"'],
      [good, [2, 2], "wrong-rank", '"out"'],
      [good, [2 ** 30], "out-of-memory", "4 GiB"],
    ] as const;
    for (const [inputs, extents, code, text] of refusals)
      expect(() => kernel.run(inputs, extents)).toThrow(failure(code, text));
    expect(() => kernel.bind({ big: 1 }).run(good, [2])).toThrow(failure("already-bound", '"big"'));
    const other = (await emit(Func("out", [x], x)))["out.wasm"];
    await expect(loaded(files, { wasm: other })).rejects.toThrow(failure("wrong-module", "out.wasm"));
    await expect(loaded(files, { wasm: "absent.wasm" })).rejects.toThrow(failure("file-not-found", "absent.wasm"));
    // Refused by fetch before it connects.
    const secretive = loaded(files, { wasm: "http://ann:secret@127.0.0.1/out.wasm?key=secret" });
    await expect(secretive).rejects.toThrow(failure("file-unreadable", '"http://127.0.0.1/out.wasm"'));
  });
});

describe("the module", async () => {
  const input = Input("input", u8, 2);
  const y = Var("y");
  const doubled = Func("doubled", [x, y], input(x, y).mul(2));
  const output = Func("copy", [x, y], doubled(x, y));
  const files = await emit(output, { schedule: schedule((s) => s.func(doubled).precompute()) });
  const { exports } = (await WebAssembly.instantiate(files["copy.wasm"])).instance;
  const [args, source, target, scratch] = [0, 1, 2, 3].map((i) => 65536 + 1024 * i);
  const bytes = new Uint8Array(exports.memory.buffer);
  /** Calls it with these words of the struct changed, and gives the header's line for the result. */
  const call = (changes = {}, at = args) => {
    const words = [source, 3, 2, 0, 0, 1, 3, 0, 0, target, 3, 2, 0, 0, 1, 3, 0, 0, scratch, 1024, 0];
    new Int32Array(bytes.buffer, args).set(Object.assign(words, changes));
    const status = exports.copy(at);
    return status === 0
      ? ""
      : files["copy.h"].split("\n").find((line) => line.includes(` = ${status}, `) && !line.includes("UNCHANGED"));
  };

  test.for([
    [{ 1: -1 }, 'BAD_EXTENTS.*Input "input"'],
    [{ 11: 2 ** 30 + 1 }, 'BAD_EXTENTS.*Output "copy"'],
    [{ 10: 4 }, "OUT_OF_BOUNDS.*dimension 0"],
    [{ 5: 2 }, 'BAD_STRIDES.*"input"'],
    [{ 6: -3 }, 'BAD_STRIDES.*"input"'],
    [{ 15: 2 }, 'BAD_STRIDES.*"copy"'],
    [{ 6: 2 ** 31 - 1 }, 'TOO_LARGE.*"input"'],
    [{ 0: source + 1 }, 'BAD_POINTER.*"input"'],
    [{ 0: 0 }, 'BAD_POINTER.*"input"'],
    [{ 9: 2 * 65536 }, 'BAD_POINTER.*"copy"'],
    [{ 9: -128 }, 'BAD_POINTER.*"copy"'],
    [{ 9: source }, "OVERLAP"],
    [{ 19: 128 }, "SCRATCH_TOO_SMALL"],
  ])("refuses %j with a code from its header", ([changes, line]) => {
    bytes.fill(7, target, target + 6);
    expect(call(changes)).toMatch(new RegExp(line));
    expect([...bytes.subarray(target, target + 6)]).toEqual([7, 7, 7, 7, 7, 7]);
  });

  test("refuses a struct outside memory, and needs no pointer for an empty output", () => {
    for (const at of [0, 2 * 65536 - 8, -4]) expect(call({}, at)).toMatch("BAD_ARGS");
    expect(call({ 10: 0, 0: 0, 9: 0, 18: 0 })).toBe("");
  });

  test("recomputes a precomputed Func unless told that its input is unchanged", () => {
    const resultFor = (value: number, changes = {}) => {
      bytes.fill(value, source, source + 6);
      expect(call(changes)).toBe("");
      return bytes[target];
    };
    const unchanged = { 20: 3 };
    expect([resultFor(1), resultFor(2), resultFor(3, unchanged), resultFor(4, { 20: 1 })]).toEqual([2, 4, 4, 8]);
    expect(resultFor(5, { ...unchanged, 10: 2 })).toBe(10);
  });
});

describe("names", () => {
  test("any name of an Input stays text", async () => {
    const names = ["int", "default", "a-b</script>", "__proto__", "*/ \u2028$1`"];
    const terms = names.map((name) => Input(name, i32, 1)(x));
    const files = await emit(
      Func(
        "</script>",
        [x],
        terms.reduce((a, b) => a.add(b)),
      ),
    );
    expect(Object.keys(files)[0]).toBe("x__script_.wasm");
    for (const text of Object.values(files).slice(1)) expect(text).not.toMatch(/<\/|[^\n -~]/);
    const inputs = Object.fromEntries(names.map((name, i) => [name, { data: Int32Array.of(10 ** i), extents: [1] }]));
    expect((await loaded(files)).run(inputs, [1]).data[0]).toBe(11111);
  });

  test.for(["int", "default", "a-b</script>", "../up", "", "exp", "memory", "9lives"])(
    "%j cannot name a kernel",
    async (name) => {
      await expect(emit(Func("f", [x], x), { name })).rejects.toThrow(failure("bad-name", JSON.stringify(name)));
    },
  );
});

test("what cannot be emitted is refused", async () => {
  const f = Func("f", [x], cast(f32, x));
  await expect(emit(f, { target: "interpreter" })).rejects.toThrow(failure("bad-option", '"wasm"'));
  await expect(emit(f, { target: "c", simd: false })).rejects.toThrow(failure("bad-option", '"simd"'));
  const offloaded = schedule((s) => s.func(f).hexagon());
  await expect(emit(f, { schedule: offloaded })).rejects.toThrow(failure("unsupported-directive", '"f"'));
});

describe("bitloom build", () => {
  const pipelines = JSON.stringify(new URL("pipelines.ts", import.meta.url).href);
  const source = `import { lookupMatmul } from ${pipelines};\nexport const { output } = lookupMatmul();\n`;

  test("writes, in a fresh process, the bytes that this one emits", async () => {
    const each = lookupMatmul();
    const folder = temporaryFolder({ "pipeline.mjs": source, "fast.json": JSON.stringify(each.schedule) });
    const { status, stdout } = await bitloom(
      ["build", "pipeline.mjs", "--schedule", "fast.json", "--out", "new/folder"],
      folder,
    );
    expect([status, stdout]).toEqual([0, expect.stringContaining("product.wasm")]);
    await compile(each.output, { schedule: each.schedule, threads: 1, cache: false });
    for (const [name, contents] of Object.entries(await emit(each.output, { schedule: each.schedule }))) {
      expect(readFileSync(join(folder, "new/folder", name)).equals(Buffer.from(contents)), name).toBe(true);
    }
  });

  test("does not overwrite what it reads", async () => {
    const folder = temporaryFolder({ "pipeline.mjs": source, "product.h": JSON.stringify(schedule(() => {})) });
    const { status, stderr } = await bitloom(
      ["build", "pipeline.mjs", "--schedule", "product.h", "--target", "c"],
      folder,
    );
    expect([status, stderr]).toEqual([1, expect.stringContaining("would overwrite")]);
    expect(existsSync(join(folder, "product.c"))).toBe(false);
  });
});
