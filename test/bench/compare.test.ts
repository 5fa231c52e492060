/** The comparison of two checkouts, with made-up figures in place of the clock's. */
import { expect, onTestFinished, test } from "vitest";
import { parseRun, runText } from "../../bench/compare/run.ts";
import { chosenCases, measureCase } from "../../bench/compare/session.ts";
import { openSide } from "../../bench/compare/side.ts";
import { countsOf, verdictOf } from "../../bench/compare/verdict.ts";
import { applicationOf } from "../support/checkout.ts";
import { temporaryFolder } from "../support/temporary.ts";

const runOf = (cases) => ({ checkout: "a checkout", machine: "a machine", cases });
const timedCase = { name: "wasm/blur", simulated: false, tolerance: 0 };
const countedCase = { name: "hexagon/blur", simulated: true, tolerance: 0 };

/** Its turns take these times, and then the last again. It notes each call in `calls`. */
function sideOf(letter, calls, times = [1], opened = {}) {
  const left = [...times];
  return {
    open: async () => ({ output: [1, 2], packets: 100, cycles: 200, ...opened }),
    compile: async () => calls.push(letter.toUpperCase()) && 0.5,
    turn: async () => calls.push(letter) && (left.length > 1 ? left.shift() : left[0]),
  };
}

test("checkouts take turns, each going first in turn, and a figure is the median", async () => {
  const calls = [];
  const results = await measureCase(timedCase, [sideOf("a", calls, [1, 9, 2]), sideOf("b", calls, [4, 3, 5])], {
    rounds: 3,
  });
  expect(calls.join("")).toBe("abbaabAB");
  expect(results).toEqual([
    { seconds: 2, compileSeconds: 0.5 },
    { seconds: 4, compileSeconds: 0.5 },
  ]);
});

test("an apparent loss gets more turns, which clear noise and keep a real one", async () => {
  const secondsOf = async (times) =>
    (await measureCase(timedCase, [sideOf("a", [], times), sideOf("b", [])], { rounds: 3 }))[0].seconds;
  expect([await secondsOf([2, 2, 2, 1]), await secondsOf([2])]).toEqual([1, 2]);
});

test("a simulated case is counted, and with --packets nothing is timed", async () => {
  const calls = [];
  expect(await measureCase(countedCase, [sideOf("a", calls)], { rounds: 3, packets: true })).toEqual([
    { packets: 100, cycles: 200 },
  ]);
  expect(calls).toEqual([]);
  expect(await measureCase(countedCase, [sideOf("a", calls)], { rounds: 3 })).toEqual([
    { packets: 100, cycles: 200, compileSeconds: 0.5 },
  ]);
  expect(calls).toEqual(["A"]);
});

test.each([[[1, 3]], [[1]], [[1, Number.NaN]]])("the output %j, unlike the other's, gets no figure", async (output) => {
  const [ours] = await measureCase(timedCase, [sideOf("a", [], [1], { output }), sideOf("b", [])], { rounds: 1 });
  expect(ours).toEqual({ error: expect.stringContaining("outputs differ") });
});

test("a case that only the other checkout cannot run is listed, and one that ours cannot run fails", async () => {
  const broken = { ...sideOf("b", []), open: () => Promise.reject(new Error("no such method")) };
  const [works, fails] = (await measureCase(timedCase, [sideOf("a", []), broken], { rounds: 1 })).map((blur) =>
    runOf({ blur }),
  );
  expect(verdictOf(works, fails)).toEqual({
    text: expect.stringContaining("Not compared: blur (no such method)"),
    problems: [],
  });
  expect(verdictOf(fails, works).problems).toEqual(["FAILED blur: no such method"]);
});

test("losses are over 5% in time, and over 2% in packets or cycles", () => {
  const before = { seconds: 1, compileSeconds: 1, packets: 1000, cycles: 1000 };
  const ours = runOf({
    within: { seconds: 1.05, compileSeconds: 1.05, packets: 1020, cycles: 1020 },
    past: { seconds: 1.06, compileSeconds: 1.06, packets: 1021, cycles: 1021 },
    better: { seconds: 0.5, compileSeconds: 0.5, packets: 500, cycles: 500 },
  });
  const { text, problems } = verdictOf(ours, runOf({ within: before, past: before, better: before }));
  expect(problems).toEqual([
    "LOSS past: time from 1000 ms to 1060 ms (+6.0%)",
    "LOSS past: compile from 1000 ms to 1060 ms (+6.0%)",
    "LOSS past: packets from 1,000 to 1,021 (+2.1%)",
    "LOSS past: modelled cycles from 1,000 to 1,021 (+2.1%)",
  ]);
  expect(text).toMatch(/^past +1060 ms +1\.060 ! /m);
  expect(text).toContain("time 0.823, compile 0.823, packets 0.805");
});

test("a saved run reads back, also with a byte order mark and CRLF, and only its counts are compared", () => {
  const run = runOf({ blur: { seconds: 1, packets: 100 }, sobel: { error: "refused" } });
  const saved = parseRun(Buffer.from(`\uFEFF${runText(run).replaceAll("\n", "\r\n")}`), "run.json");
  expect(saved).toEqual(run);
  const { problems } = verdictOf(runOf({ blur: { seconds: 2, packets: 200 } }), countsOf(saved));
  expect(problems).toEqual(["LOSS blur: packets from 100 to 200 (+100.0%)"]);
});

test.each([
  ["{", "run.json is not JSON"],
  ["null", "is not a run that --save wrote"],
  ['{ "format": "bitloom-bench", "version": 2 }', "has version 2"],
  [runText(runOf({ blur: { packets: "many" } })), 'damaged figure for "blur"'],
])("the file %j is refused", (text, reason) => {
  expect(() => parseRun(Buffer.from(text), "run.json")).toThrow(reason);
});

test("a filter picks by parts of names, and one that matches nothing is refused", () => {
  const all = [timedCase, countedCase];
  expect(chosenCases(all, { cases: ["WASM/"] })).toEqual([timedCase]);
  expect(chosenCases(all, { cases: ["blur"], packets: true })).toEqual([countedCase]);
  expect(() => chosenCases(all, { cases: ["blur", "blurr"] })).toThrow('No case has "blurr"');
  expect(() => chosenCases(all, { cases: ["wasm"], packets: true })).toThrow("No case that counts packets");
});

test("a folder that is not a built checkout is refused", () => {
  const manifest = JSON.stringify({ name: "bitloom", exports: { ".": { default: "./dist/index.js" } } });
  expect(() => applicationOf(temporaryFolder())).toThrow("is not a checkout of bitloom");
  expect(() => applicationOf(temporaryFolder({ "package.json": manifest }))).toThrow("is not built");
});

test("a side runs the build of its own checkout, and outlives a process that ends", async () => {
  const names = ["compile", "emit", "linearPipeline", "binaryLinear", "binaryPipeline"];
  const exports = { ".": { default: "./index.js" }, "./kernels": { default: "./kernels.js" } };
  const checkout = temporaryFolder({
    "package.json": JSON.stringify({ name: "bitloom", version: "9.9.9", type: "module", exports }),
    "kernels.js": "export {};",
    "index.js": `export let ${names.join(", ")};
      export const linear = async ({ type }) =>
        type === "Q8_0" ? process.exit(3) : { run: () => [7], profile: { packets: 42 }, dispose() {} };`,
  });
  const side = openSide(checkout);
  onTestFinished(side.close);
  expect(side.label).toContain("9.9.9");
  await expect(side.open("hexagon/linear/Q8_0 x1")).rejects.toThrow("the measuring process ended (3)");
  expect(await side.open("hexagon/linear/Q4_0 x1")).toEqual({ output: Float64Array.of(7), packets: 42 });
  const listed = (await side.list()).map(({ name }) => name);
  expect(new Set(listed).size).toBe(listed.length);
});
