import {
  cast,
  Func,
  f32,
  Input,
  i8,
  i16,
  i32,
  maximum,
  parseSchedule,
  printSchedule,
  RDom,
  ScheduleError,
  schedule,
  sum,
  u2,
} from "bitloom";
import { expect, test } from "vitest";
import { lower } from "../../ir/lower/lower.ts";
import { errorFrom, planOf } from "../schedules/support.ts";
import { m, matmul, n } from "./support.ts";

const [w, a] = [Input("w", u2, 2), Input("a", i8, 2)];
const [k, group] = [RDom("k", w.extent(0)), RDom("group", 512)];
const product = (type, r = k) => cast(type, w(r, m)).mul(cast(type, a(r, n)));
const y = (body) => Func("y", [m, n], body);
const upToRow = RDom("k", m);
const [twoBits, ternary] = [matmul("u2", "i8"), matmul("trits", "i8")];
const entries = y(sum(group, cast(i32, a(group, m))));

/** A code, a pipeline, the refused directives, words of the message, and the directives that it offers instead. */
// biome-ignore format: a table
const cases = [
  ["accumulator-overflow", entries, (f) => f.accumulateIn("group", i16),
    ['"group" sums 512 terms in [-128, 127], so the total can reach -65536', "at most 256 terms", 'accumulateIn("group", "i16", { outer: "block" })'],
    (f) => f.accumulateIn("group", "i16", { outer: "block" })],
  ["accumulator-overflow", twoBits, (f) => f.accumulateIn("k", "u8", { outer: "block" }),
    ["any number of terms in [-384, 381]", 'accumulateIn("k", "i16"', "by 85"], (f) => f.accumulateIn("k", "i16", { outer: "block" })],
  ["accumulator-overflow", twoBits, (f) => f.split("k", "k", "step", 64).accumulateIn("step", i16).reorder("k", "step"), ["any number"]],
  ["not-an-integer-sum", y(maximum(k, product(i32))), (f) => f.accumulateIn("k", i16), ["not a sum of integers"]],
  ["not-an-integer-sum", y(0).update({ over: [k], at: [k, n] }, (old) => old.add(1)), (f) => f.update(0).accumulateIn("k", i16), ["no one total"]],
  ["not-a-reduction-loop", twoBits, (f) => f.accumulateIn("m", i16), ['"m"']],
  ["not-a-reduction-loop", entries, (f) => f.split("group", "o", "i", 4).accumulateIn("i", i16).parallel("i"), ["partial results"]],
  ["mixed-loop", entries, (f) => f.fuse("group", "m", "both").accumulateIn("both", i32), ['"both"']],
  ["conflicting-styles", entries, (f) => f.split("group", "o", "i", 4).accumulateIn("i", i16).accumulateIn("o", i32).fuse("i", "o", "both"), ["two accumulators"]],
  ["bad-type", y(sum(k, product(i16))), (f) => f.accumulateIn("k", i32), ["wider", "i16"]],
  ["not-an-integer-sum", y(sum(k, product(f32))), (f) => f.lookUpByRows("k", w), ["f32"]],
  ["unknown-loop", twoBits, (f) => f.lookUpByRows("j", "w"), ['no sum over "j"', '"k"'], (f) => f.lookUpByRows("k", "w")],
  ["bad-option", twoBits, (f) => f.multiplyByRows("k", w, { trios: true, tokens: 2 }), ["three tokens"], (f) => f.multiplyByRows("k", w, { trios: true })],
  ["field-overflow", matmul("u8", "i8"), (f) => f.multiplyByRows("k", w, { trios: true }), ["16 bits", "drop { trios: true }"]],
  ["not-a-layer", y(0).update({ over: [k] }, (old) => old.add(product(i32))), (f) => f.update(0).multiplyByRows("k", w, { fused: true }), ["without update"], (f) => f.multiplyByRows("k", w, { fused: true })],
  ["not-a-layer", y(0.5).update({ over: [group] }, (old) => old.add(cast(f32, sum(k, product(i32).mul(group))))), (f) => f.multiplyByRows("k", w, { fused: true }), ["updates"]],
  ["bad-option", twoBits, (f) => f.multiplyByRows("k", w, { signed: true }), ["bytes: true"], (f) => f.multiplyByRows("k", w, { signed: true, bytes: true })],
  ["not-a-layer", y(sum(k, product(i32)).xor(sum(k, product(i32).mul(3)))), (f) => f.multiplyByRows("k", w, { fused: true }), ["2 sums"], (f) => f.multiplyByRows("k", w)],
  ["not-a-layer", y(sum(group, sum(k, product(i32)).xor(group))), (f) => f.multiplyByRows("k", w, { fused: true }), ['over "group"', "the same in all"]],
  ["unknown-loop", y(sum(k, product(i32)).add(1)), (f) => f.vectorize("k", 4), ['lift("k")'], (f) => f.lift("k").vectorize("k", 4)],
  ["unknown-loop", twoBits, (f) => f.lift("k"), ['"k" is a loop of "y" already']],
  ["cannot-lift", y(sum(upToRow, product(i32, upToRow)).add(1)), (f) => f.lift("k"), ["bounds that depend"]],
  ["not-a-product", twoBits, (f) => f.lookUpByRows("k", "v"), ['"v"']],
  ["not-a-product", y(sum(k, product(i32).add(1))), (f) => f.countBits("k", w), ["not a weight times an activation"]],
  ["not-a-product", y(sum(k, cast(i32, product(i8)))), (f) => f.lookUpByRows("k", w), ["cast each factor to i32"]],
  ["dependent-extent", y(sum(upToRow, product(i32, upToRow))), (f) => f.lookUpByRows("k", w), ['"k"']],
  ["no-such-axis", Func("y", [m], sum(k, cast(i32, w(k, m)).mul(cast(i32, a(k, 0))))), (f) => f.lookUpByTokens("k", w), ["no tokens"], (f) => f.lookUpByRows("k", w)],
  ["already-scheduled", twoBits, (f) => f.parallel("n").lookUpByRows("k", "w"), ["rewrite first"], (f) => f.lookUpByRows("k", "w").parallel("n")],
  ["table-too-large", ternary, (f) => f.lookUpByRows("k", "w", { group: 6 }), ["3 levels", "729 entries", "{ group: 5 }"], (f) => f.lookUpByRows("k", "w", { group: 5 })],
  ["table-too-large", twoBits, (f) => f.lookUpProducts("k", "w", { group: 2 }), ["1048576 entries", "{ group: 1 }"], (f) => f.lookUpProducts("k", "w", { group: 1 })],
  ["table-too-large", y(sum(group, cast(i32, Input("w", i16, 2)(group, m)).mul(cast(i32, a(group, n))))), (f) => f.lookUpByRows("group", "w"), ["65536 levels", "{ bits: 4 }"], (f) => f.lookUpByRows("group", "w", { bits: 4 })],
  ["no-mirror-image", twoBits, (f) => f.lookUpByRows("k", "w", { mirror: true }), ["4 levels"], (f) => f.lookUpByRows("k", "w")],
  ["field-overflow", matmul("u4", "u4"), (f) => f.packMultiplies("k", "w"), ["can total 450", "stops at 255", "{ depth: 2, wide: true }"], (f) => f.packMultiplies("k", "w", { depth: 2, wide: true })],
  ["operand-too-wide", y(sum(k, cast(i32, w(k, m)).mul(Input("wide", i32, 2)(k, n)))), (f) => f.lookUpByTokens("k", w), ["24 bits"]],
  ["operand-too-wide", y(sum(k, cast(i32, w(k, m)).mul(cast(i32, Input("wide", i16, 2)(k, n))))), (f) => f.countBits("k", w), ["16 planes"]],
  ["bad-factor", twoBits, (f) => f.countBits("k", "w", { words: 32 }), ['"words"', "1 to 31"], (f) => f.countBits("k", "w", { words: 31 })],
  ["bad-factor", twoBits, (f) => f.packMultiplies("k", "w", { depth: 1 }), ["2 to 8"]],
  ["bad-option", twoBits, (f) => f.lookUpByRows("k", "w", { groups: 2 }), ['no option "groups"', '"group"']],
  ["bad-option", twoBits, (f) => f.lookUpByRows("k", "w", 2), ["one last object"]],
  ["bad-option", twoBits, (f) => f.lookUpByRows("k", "w", { mirror: 1 }), ["true or false"]],
  ["bad-type", twoBits, (f) => f.accumulateIn("k", f32), ["an integer type"]],
];

test.each(cases)("%s, case %#", (code, output, refused, texts, repaired = undefined) => {
  const error = errorFrom(() => planOf(output, (s) => refused(s.func("y"))));
  expect(error).toBeInstanceOf(ScheduleError);
  expect(error.code).toBe(code);
  for (const text of texts) expect(error.message).toContain(text);
  if (repaired) expect(planOf(output, (s) => repaired(s.func("y"))).outputs).toHaveLength(1);
});

test("an accumulator needs a bound on the loops inside it", () => {
  const plan = planOf(twoBits, (s) => s.func("y").reorder("m", "k").accumulateIn("k", i16, { outer: "block" }));
  const error = errorFrom(() => lower(plan, { vectorBytes: 16, registerBytes: 512, prefetches: false }));
  expect([error.code, error.message]).toEqual(["unbounded-loop", expect.stringContaining("split m")]);
});

test("options are stored flat, and printed as they were given", () => {
  const saved = JSON.stringify(schedule((s) => s.func("y").lookUpByRows(k, w, { mirror: true, group: 3 })));
  expect(saved).toContain('{"kind":"lookUpByRows","target":"y","loop":"k","weights":"w","group":3,"mirror":true}');
  expect(printSchedule(parseSchedule(saved))).toContain('.lookUpByRows("k", "w", { group: 3, mirror: true });');
});
