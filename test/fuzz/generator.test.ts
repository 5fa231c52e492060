import * as bitloom from "bitloom";
import fc from "fast-check";
import { expect, test } from "vitest";
import { elementTypes } from "../../ir/types.ts";
import { casesOf, families } from "./arbitrary.ts";
import { caseAt } from "./campaign.ts";
import { Choices } from "./choices.ts";
import { isDaring } from "./risks.ts";
import { judge, targets, trialOf } from "./trial.ts";

const sample = Array.from({ length: 1500 }, (_, seed) => caseAt(seed));
const sources = sample.map(({ source }) => source);

test("a case is plain data that replays to the same program", () => {
  for (const { family, choices, source } of sample.slice(0, 200)) {
    expect(families[family](new Choices(JSON.parse(JSON.stringify(choices)))).source).toBe(source);
  }
});

const words = (text) => text.split(/\s+/);
const functions =
  words(`abs argmax argmin average bitcast cast ceil clamp constantExterior constantTable countLeadingZeros
  countTrailingZeros exp floor log max maximum min minimum mirror popcount repeat repeatEdge round roundingAverage
  roundingShr saturatingAdd saturatingCast saturatingSub select sqrt sum Param`);
const methods = words("add sub mul div mod neg and or xor not shl shr lt le gt ge eq ne extent update");
const directives = words(`split tile reorder fuse vectorize unroll parallel prefetch specialize rfactor computeRoot
  computeInline computeAt storeRoot storeAt precompute reorderStorage foldStorage alignStorage blockStorage bound in input
  lift accumulateIn lookUpByRows lookUpByTokens lookUpProducts multiplyByRows countBits packMultiplies`);

test("every operator, type and directive is drawn", () => {
  expect(functions.filter((name) => !(name in bitloom))).toEqual([]);
  const wanted = [
    ...functions.map((name) => `[ (]${name}\\(`),
    ...[...methods, ...directives].map((name) => `\\.${name}\\(`),
    ...elementTypes.map((type) => `Input\\("\\w+", ${type},`),
    ...elementTypes.map((type) => `Func\\("f\\d", \\[[^\\]]*\\], cast\\(${type},`),
  ];
  expect(wanted.filter((pattern) => !sources.some((source) => new RegExp(pattern).test(source)))).toEqual([]);
});

test.each([
  ["a split of an inner loop, then a reorder", /\.split\("i\d+".*\.reorder\(/],
  ["a rounded split in an update", /\.update\(\d\).*tail: "round"/],
  ["rfactor after a split", /\.split\([^)]*\)\.rfactor\("o/],
  ["chained sliding windows", /computeAt\([^)]*\)\.storeRoot\(\)[\s\S]*computeAt\([^)]*\)\.storeRoot\(\)/],
  ["an output placed in its producer", /mustBeRefused/],
  [
    "storage outside a parallel loop",
    /s\.func\("(\w+)"\).*\.parallel\("(\w+)"[\s\S]*computeAt\("\1", "\2"\)\.storeRoot/,
  ],
  ["a sum too long for 16 bits", /RDom\("\w+", 8192\)/],
  ["a negated byte", /cast\(i32, in\d+\([^()]*\)\)\.neg\(\)/],
  ["a table larger than one lookup", /0, 299\)|mod\(300\)/],
  ["a scan", /=> .*self\(/],
  ["strides", /strides/],
  ["several outputs", /outputs: \[\w+, /],
  ["an empty output", /^ {2}extents: .*\b0\b/m],
])("some case has %s", (_, pattern) => {
  expect(sources.some((source) => pattern.test(source))).toBe(true);
});

test("few cases are daring", () => {
  const share = sources.filter(isDaring).length / sources.length;
  expect(share).toBeGreaterThan(0.05);
  expect(share).toBeLessThan(0.2);
});

test("a failure shrinks to a short valid program", () => {
  const property = fc.property(casesOf("general"), ({ source }) => {
    trialOf(source);
    return !(source.includes("popcount") && source.includes(".computeAt("));
  });
  const [smallest] = fc.check(property, { seed: 1, numRuns: 500 }).counterexample;
  expect(smallest.source).toContain("popcount");
  expect(smallest.source.split("\n").length).toBeLessThan(22);
});

test("one wrong bit is a failure, and so is any error but a refusal that the case dared", async () => {
  const trial = trialOf(`const x = Var("x");
    const trial = { outputs: [Func("f", [x], x)], schedule: schedule(() => {}), inputs: {}, extents: [[3]], threads: 1 };`);
  const throwing = (error) => () => Promise.reject(error);
  expect(await judge(trial, targets.interpreter)).toEqual({ kind: "agreed" });
  expect(await judge(trial, async () => [[Int32Array.of(0, 1, 3)]])).toMatchObject({ reason: "wrong result" });
  expect(await judge(trial, throwing(new bitloom.InputError("short", "")))).toMatchObject({ kind: "failed" });
  const refusing = throwing(new bitloom.ScheduleError("race", ""));
  expect(await judge(trial, refusing)).toMatchObject({ kind: "failed" });
  expect(await judge({ ...trial, daring: ["fold-too-small"] }, refusing)).toMatchObject({ kind: "failed" });
  expect(await judge({ ...trial, daring: ["race"] }, refusing)).toMatchObject({ kind: "refused" });
});
