import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  autotune,
  cast,
  compile,
  Func,
  f32,
  Input,
  i32,
  linear,
  linearPipeline,
  parseSchedule,
  predict,
  printSchedule,
  RDom,
  schedule,
  sum,
  u8,
  Var,
} from "bitloom";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { halidePackets } from "../../bench/peers/halide-hvx.ts";
import { bytes, floats } from "../../bench/tuning/case.ts";
import { blur } from "../../bench/tuning/images.ts";
import { binary } from "../../bench/tuning/products.ts";
import { problemFor, tuneProblem } from "../../src/tuning/autotune.ts";
import { differenceFrom } from "../../src/tuning/difference.ts";
import { parseLog } from "../../src/tuning/log.ts";
import { loggedSchedule } from "../../src/tuning/logged.ts";
import { bitloom } from "../cli/bitloom.ts";
import { bytesInUse, failure } from "../runtime/support.ts";
import { repositoryRoot, temporaryFolder } from "../support/temporary.ts";
import { tryDesigns } from "./designs.ts";

const x = Var("x");
const a = Input("a", u8, 1);
const doubled = Func("doubled", [x], a(x).mul(2));
const small = { inputs: { a: bytes(4096) }, extents: [4096], threads: 1, seconds: Infinity };

async function resultOf(output, options, inputs, extents) {
  const kernel = await compile(output, options);
  onTestFinished(() => kernel.dispose());
  return kernel.run(inputs, extents).data;
}

function warnings() {
  const spy = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy;
}

describe("the search", () => {
  test.each([
    [binary(8, 64), binary(3, 5)],
    [blur(512, 128), blur(19, 3)],
  ])("by the model alone, nears a written schedule and is right at other sizes: $name", async (tunedOn, other) => {
    const { output, inputs, extents, constant, written } = tunedOn;
    const options = { inputs, extents, constant, threads: 2 };
    const tuned = await autotune(output, { ...options, measure: 0, seconds: Infinity });
    expect([tuned.trials, tuned.faults]).toEqual([[], []]);
    expect(tuned.prediction).toEqual(await predict(output, { ...options, schedule: tuned.schedule }));
    expect(tuned.prediction.seconds).toBeLessThan(
      1.25 * (await predict(output, { ...options, schedule: written })).seconds,
    );
    const saved = parseSchedule(JSON.stringify(tuned.schedule));
    expect(await resultOf(output, { schedule: saved }, other.inputs, other.extents)).toEqual(
      await resultOf(output, { target: "interpreter" }, other.inputs, other.extents),
    );
  });

  test("designs schedules that agree with the interpreter on random pipelines", async () => {
    const outcomes = [];
    for (let seed = 100; seed < 112; seed++) outcomes.push(...(await tryDesigns(seed)));
    expect(outcomes.filter((each) => each !== "agreed" && each !== "refused")).toEqual([]);
    expect(outcomes.filter((each) => each === "agreed").length).toBeGreaterThan(0.7 * outcomes.length);
  });

  test("keeps the order of a float sum that an integer is made from", async () => {
    const v = Input("v", f32, 1);
    const k = RDom("k", v.extent(0));
    const total = Func("total", [], sum(k, v(k)));
    const options = { inputs: { v: floats(10_000) }, extents: [], measure: 0, threads: 2, seconds: Infinity };
    expect(printSchedule((await autotune(total, options)).schedule)).toContain('vectorize("k"');
    const whole = Func("whole", [], cast(i32, total().mul(1e6)));
    expect(printSchedule((await autotune(whole, options)).schedule)).not.toMatch(/vectorize|parallel/);
  });

  test("on Hexagon, takes fewer packets than Halide with no schedule given", async () => {
    const { output, inputs, extents } = await import("../../examples/hexagon/binomial.ts");
    const options = { target: "hexagon", threads: 1 };
    const tuned = await autotune(output, { ...options, inputs, extents, measure: 0, seconds: Infinity });
    const kernel = await compile(output, { ...options, schedule: tuned.schedule });
    expect(kernel.run(inputs, extents).data).toEqual(await resultOf(output, {}, inputs, extents));
    expect(kernel.profile.packets).toBeLessThan(halidePackets.binomial);
  });

  test("is the same for one seed", async () => {
    const [first, second] = [
      await autotune(doubled, { ...small, measure: 0, seed: 7 }),
      await autotune(doubled, { ...small, measure: 0, seed: 7 }),
    ];
    expect(second).toEqual(first);
  });

  test("runs at most `measure` candidates, returns the fastest, reports progress and frees what it took", async () => {
    const [before, seen] = [bytesInUse(), []];
    const { schedule: winner, trials } = await autotune(doubled, {
      ...small,
      measure: 3,
      onProgress: ({ done }) => seen.push(done),
    });
    expect(trials).toHaveLength(3);
    expect(winner).toEqual(trials.toSorted((p, q) => p.measured - q.measured)[0].schedule);
    expect(seen).toEqual(seen.toSorted((p, q) => p - q));
    expect(seen.at(-1)).toBe(1);
    expect(bytesInUse()).toBeLessThanOrEqual(before);
  });

  test("keeps the best so far when it is aborted, or has no time", async () => {
    const stop = new AbortController();
    const onProgress = ({ trials }) => trials.length > 0 && stop.abort();
    const stopped = await autotune(doubled, { ...small, signal: stop.signal, onProgress });
    expect(stopped.trials.map((trial) => trial.schedule)).toEqual([stopped.schedule]);
    for (const options of [{ signal: stop.signal }, { seconds: 0 }]) {
      const { schedule: first, trials } = await autotune(doubled, { ...small, ...options });
      expect([trials, printSchedule(first)]).toEqual([[], expect.stringContaining("vectorize")]);
    }
  });

  test("reports a compiler crash as our bug, and goes on", async () => {
    const warned = warnings();
    const problem = await problemFor(doubled, small);
    let calls = 0;
    const countInstructions = (program) => (++calls === 2 ? null.broken : problem.target.countInstructions(program));
    const broken = { ...problem, target: { ...problem.target, countInstructions } };
    const tuned = await tuneProblem([doubled], broken, { ...small, measure: 0 }, performance.now());
    expect(tuned.faults).toEqual([{ schedule: expect.anything(), fault: expect.stringContaining("broken") }]);
    expect(tuned.schedule).not.toEqual(tuned.faults[0].schedule);
    expect(warned).toHaveBeenCalledWith(expect.stringContaining("bug in bitloom"));
  });

  test("reports a wrong result as our bug, and never times or returns that candidate", async () => {
    warnings();
    // The input changes after the reference and the first candidate have run, so every later one looks wrong.
    const strided = { data: Uint8Array.from(bytes(8192).data), extents: [4096], strides: [2] };
    const onProgress = ({ trials }) => trials.length === 1 && strided.data.fill(1);
    const tuned = await autotune(doubled, { ...small, inputs: { a: strided }, measure: 2, onProgress });
    const [right, wrong] = tuned.trials;
    expect(wrong).toEqual({
      schedule: tuned.faults[0].schedule,
      predicted: expect.any(Number),
      fault: expect.stringContaining('of "doubled" is 2'),
    });
    expect(tuned.schedule).toEqual(right.schedule);
  });

  test("does not call a long float sum wrong because its plain order loses more", async () => {
    const v = Input("v", f32, 1);
    const k = RDom("k", v.extent(0));
    const inputs = { v: { data: new Float32Array(2 ** 21).fill(0.1), extents: [2 ** 21] } };
    const tuned = await autotune(Func("total", [], sum(k, v(k))), {
      inputs,
      extents: [],
      measure: 1,
      threads: 1,
      seconds: Infinity,
    });
    expect([tuned.faults, printSchedule(tuned.schedule)]).toEqual([[], expect.stringContaining("vectorize")]);
  });

  test("floats must be identical, unless a sum may have been reordered", () => {
    const differs = (value, reordered) =>
      differenceFrom(
        { name: "f", type: "f32" },
        Float32Array.of(1, Number.NaN),
        { data: Float32Array.of(value, Number.NaN), extents: [2] },
        reordered ? {} : "none",
      ) !== undefined;
    expect([
      differs(1, false),
      differs(1.0001, false),
      differs(1.0001, true),
      differs(1.1, true),
      differs(Number.NaN, true),
    ]).toEqual([false, true, false, true, true]);
  });

  test.each([
    [{ measure: -1 }, "bad-option", '"measure"'],
    [{ seconds: Number.NaN }, "bad-option", '"seconds"'],
    [{ log: 3 }, "bad-option", '"log"'],
    [{ extents: [0] }, "empty-sample", "empty"],
    [{ extents: [5000] }, "out-of-bounds", '"a"'],
  ])("refuses a bad sample or option: %#", async (change, code, text) => {
    await expect(autotune(doubled, { ...small, ...change })).rejects.toEqual(failure(code, text));
  });
});

describe("logs", () => {
  const entriesIn = (path) => parseLog(readFileSync(path, "utf8"), path).entries;

  test("a run resumes from its log, whose torn line loses nothing else", async () => {
    const log = join(temporaryFolder(), "new", "tuning.jsonl");
    const first = await autotune(doubled, { ...small, measure: 2, log });
    const text = readFileSync(log, "utf8");
    expect((await autotune(doubled, { ...small, measure: 2, log })).trials).toEqual(first.trials);
    expect(readFileSync(log, "utf8")).toBe(text);

    appendFileSync(log, text.slice(0, 70));
    const warned = warnings();
    const { trials } = await autotune(doubled, { ...small, measure: 3, log });
    expect([trials.slice(0, 2), trials.length]).toEqual([first.trials, 3]);
    expect(warned.mock.calls).toEqual([[expect.stringMatching(/1 entry that is torn or damaged, on line \d\./)]]);
    expect(readFileSync(log, "utf8").startsWith(text)).toBe(true);
    expect(new Set(entriesIn(log).map((entry) => JSON.stringify(entry.schedule))).size).toBe(3);
  });

  test("compile takes the fastest schedule of the nearest shape from concatenated shards", async () => {
    const appended = [];
    await autotune(doubled, {
      ...small,
      measure: 1,
      log: { read: () => "", append: (text) => appended.push(text) },
    });
    const [shard] = appended;
    const unrolled = (factor) => schedule((s) => s.func(doubled).unroll(x, factor));
    const line = (factor, change) => JSON.stringify({ ...JSON.parse(shard), schedule: unrolled(factor), ...change });
    const lines = [
      line(2, { measured: 1e-9 }),
      line(3, { measured: 1e-10, machine: "another" }),
      line(4, { measured: 1e-11, version: 2 }),
      line(5, { measured: 1e-12 }),
      line(5, { fault: "wrong", machine: "another" }),
      line(6, { measured: 1, shape: "short", extents: [8] }),
    ];
    const folder = temporaryFolder({
      log: `\ufeff${shard}\r\n${shard.slice(0, 50)}${lines.join("\r\n\r\n\ufeff")}`,
      other: "a,b\n",
    });
    const [log, { pipeline }] = [join(folder, "log"), await problemFor(doubled, small)];
    const warned = warnings();
    const chosen = (options) => loggedSchedule(pipeline, { log, threads: 1, ...options });
    expect(await chosen({ tunedFor: [3000] })).toEqual(unrolled(2));
    expect([await chosen({ tunedFor: [10] }), await chosen()]).toEqual([unrolled(6), unrolled(6)]);
    expect(await chosen({ target: "hexagon" })).toBeUndefined();
    expect(warned.mock.calls.flat()).toEqual([
      expect.stringContaining("1 entry that is torn or damaged, on line 3."),
      expect.stringContaining("1 entry that is from a later version of bitloom, on line 7."),
    ]);

    const refused = schedule((s) => s.func("nobody").computeRoot());
    expect([
      ...(await resultOf(doubled, { log, schedule: refused }, { a: { data: Uint8Array.of(4), extents: [1] } }, [1])),
    ]).toEqual([8]);
    await expect(compile(Func("doubled", [x], a(x).mul(3)), { log, schedule: refused })).rejects.toEqual(
      failure("unknown-func", "nobody"),
    );
    await expect(compile(doubled, { log: join(folder, "none") })).rejects.toEqual(failure("file-not-found", "none"));
    await expect(autotune(doubled, { ...small, log: join(folder, "other") })).rejects.toEqual(
      failure("not-a-log", "other"),
    );
  });

  test("one that cannot be written costs a warning, and not the result", async () => {
    const warned = warnings();
    const log = join(temporaryFolder({ file: "" }), "file", "log");
    expect((await autotune(doubled, { ...small, measure: 2, log })).trials).toHaveLength(2);
    expect(warned).toHaveBeenCalledTimes(1);
  });

  test("linear takes its schedule from the trials of linearPipeline", async () => {
    const [inputs, outputs] = [64, 32];
    const matrix = {
      type: "F32",
      extents: [inputs, outputs],
      data: new Uint8Array(floats(inputs, outputs).data.buffer),
    };
    const { output, schedule: written } = linearPipeline("F32");
    const sample = { weights: { data: matrix.data, extents: [4 * inputs, outputs] }, x: floats(inputs, 1) };
    const log = join(temporaryFolder(), "log");
    const options = {
      inputs: sample,
      extents: [outputs, 1],
      constant: ["weights"],
      schedule: written,
      threads: 1,
      log,
    };
    await autotune(output, { ...options, measure: 1, seconds: Infinity });
    const [tuned, usual] = [await linear(matrix, { log, threads: 1 }), await linear(matrix, { threads: 1 })];
    const expected = usual.run(sample.x.data);
    for (const [i, value] of tuned.run(sample.x.data).entries()) expect(value).toBeCloseTo(expected[i], 4);

    const [entry] = readFileSync(log, "utf8").split("\n");
    writeFileSync(
      log,
      JSON.stringify({ ...JSON.parse(entry), schedule: schedule((s) => s.func("fromLog").computeRoot()) }),
    );
    await expect(linear(matrix, { log })).rejects.toEqual(failure("unknown-func", "fromLog"));
  });
});

test("two tune commands share a log, and each prints a schedule to paste and writes its report", async () => {
  const source = (size) => `
    import { Func, Input, u8, Var } from ${JSON.stringify(join(repositoryRoot, "src/index.ts"))};
    const [x, a] = [Var("x"), Input("<img>", u8, 1)];
    export const output = Func("<b>out", [x], a(x).add(1));
    export const inputs = { "<img>": { data: new Uint8Array(${size}), extents: [${size}] } };
    export const extents = [${size}];`;
  const folder = temporaryFolder({ "p.mjs": source(200_000), "q.mjs": source(5000) });
  const tune = (name) =>
    bitloom(
      ["tune", `${name}.mjs`, "--measure", "2", "--seconds", "1000000", "--log", "log", "--save", `${name}.json`],
      folder,
    );
  const [{ status, stdout, stderr }, other] = await Promise.all([tune("p"), tune("q")]);
  expect([status, other.status], stderr).toEqual([0, 0]);
  expect(stderr).toMatch(/\[#{24}\] .* 2 run, best/);
  const saved = parseSchedule(readFileSync(join(folder, "p.json"), "utf8"));
  expect(new Function("schedule", `${stdout}return tuned;`)(schedule)).toEqual(saved);
  const { entries } = parseLog(readFileSync(join(folder, "log"), "utf8"), "log");
  expect(new Set(entries.map((entry) => JSON.stringify([entry.shape, entry.schedule]))).size).toBe(4);

  const page = readFileSync(join(folder, "p.tune.html"), "utf8");
  expect(page).not.toMatch(/<img|<b>|<script|NaN|Infinity/);
  for (const id of ["agreement", "progress", "roofline"])
    expect(page).toMatch(new RegExp(`<section id="${id}">((?!</section>).)*<circle`, "s"));
  expect(page).toMatch(/<section id="terms">.*instructions/s);
});
