import {
  cast,
  Func,
  f32,
  Input,
  i64,
  Param,
  parseSchedule,
  printSchedule,
  ScheduleError,
  schedule,
  u8,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { signatures } from "../../schedules/stored/signatures.ts";
import { errorFrom } from "./support.ts";

const [x, y, xo, xi] = ["x", "y", "xo", "xi"].map(Var);
const a = Input("a", u8, 2);
const f = Func("f", [x, y], a(x, y));
const [scale, big] = [Param("scale", f32), Param("big", i64)];

const everything = schedule((s) => {
  s.func(f).split(x, xo, xi, 4, { tail: "round" }).tile(xo, y, "a", "b", "c", "d", 2, 3).reorder("d", "c");
  s.func(f).fuse("a", "b", "ab").vectorize(xi).unroll("c", 2).parallel("ab", 8).prefetch(a, "ab");
  const wide = s.func(f).specialize(a.extent(0).ge(64));
  wide
    .specialize(
      scale
        .eq(Number.NaN)
        .or(big.lt(2n ** 62n))
        .or(cast(u8, scale.mul(-0)).eq(1)),
    )
    .unroll("d");
  wide.vectorize("d");
  s.func("g").lift("r").computeAt("g", x);
  s.func("g").update(1).rfactor("k", "u").computeAt("g", x).storeAt("g", y).vectorize("u");
  s.func("g").computeInline().computeRoot().storeRoot().precompute().hexagon();
  s.func("g").reorderStorage(y, x).foldStorage(y, 2).alignStorage(x, 16).bound(x, -1, a.extent(1).add(2));
  s.func("g").in(f).unroll(x, 2).blockStorage(x, 4).storeIn("vtcm").async().dma().matrixUnit();
  s.input(a).in(f, undefined, 'odd "name"\n__proto__').computeRoot();
  s.input(a).in("g", [x, y]);
  s.func("h").lookUpByRows("k", a, { group: 3, mirror: true }).lookUpByTokens("k", a).lookUpProducts("k", a, {});
  s.func("h").countBits("k", a, { lanes: 64 }).packMultiplies("k", a, { wide: false }).multiplyByRows("k", a);
  s.func("h").accumulateIn("k", u8).accumulateIn("k", "i16", { outer: xo });
});

describe("the builder", () => {
  test("records plain directives, by name, whether given objects or names", () => {
    const byObject = schedule((s) => s.func(f).split(x, xo, xi, 4).update(0).vectorize(xi));
    expect(byObject).toStrictEqual(schedule((s) => s.func("f").split("x", "xo", "xi", 4).update(0).vectorize("xi")));
    expect(byObject).toStrictEqual({
      format: "bitloom-schedule",
      version: 1,
      directives: [
        { kind: "split", target: "f", loop: "x", outer: "xo", inner: "xi", factor: 4 },
        { kind: "vectorize", target: "f", update: 0, loop: "xi" },
      ],
    });
  });

  test("freezes everything", () => {
    const isFrozen = (value) =>
      typeof value !== "object" || (Object.isFrozen(value) && Object.values(value).every(isFrozen));
    for (const value of [everything, schedule(() => {}), parseSchedule(JSON.stringify(everything))]) {
      expect(isFrozen(value)).toBe(true);
    }
  });

  test("extends a base without changing or freezing it", () => {
    const base = JSON.parse(JSON.stringify(schedule((s) => s.func(f).computeRoot())));
    const longer = schedule(base, (s) => s.func(f).parallel(y));
    expect(longer.directives.map(({ kind }) => kind)).toEqual(["computeRoot", "parallel"]);
    expect(base.directives).toHaveLength(1);
    expect(Object.isFrozen(base.directives[0])).toBe(false);
  });

  test("selects an earlier specialisation when its condition is named again", () => {
    const base = schedule((s) => s.func(f).specialize(a.extent(0).eq(1)));
    const { directives } = schedule(base, (s) => s.func(f).specialize(a.extent(0).eq(1)).unroll(x, 2));
    expect(directives.map(({ kind }) => kind)).toEqual(["specialize", "unroll"]);
    expect(directives[1].when).toEqual([["eq", ["extent", "a", 0], 1]]);
  });

  test("refuses a handle that outlives its recipe", () => {
    let kept: unknown;
    const made = schedule((s) => {
      kept = s.func(f);
    });
    expect(errorFrom(() => kept.parallel(y)).code).toBe("builder-closed");
    expect(made.directives).toEqual([]);
  });

  const doubled = Array.from({ length: 40 }).reduce((e) => e.add(e), a.extent(0));
  test.each([
    ["async-recipe", "cannot be async", async (s) => s.func(await f).computeRoot()],
    ["bad-recipe", "needs a function", undefined],
    ["bad-name", "s.func needs a name", (s) => s.func(undefined)],
    ["bad-name", '"loop" cannot be an object', (s) => s.func(f).vectorize(x.add(1))],
    ["bad-name", '"loops" cannot be [[an object, an object]]', (s) => s.func(f).reorder([x, y])],
    ["bad-tail", '"tail" cannot be "pad"', (s) => s.func(f).split(x, xo, xi, 2, { tail: "pad" })],
    ["bad-tail", 'one option, "tail"', (s) => s.func(f).split(x, xo, xi, 2, "round")],
    ["too-many-arguments", "at most 2", (s) => s.func(f).vectorize(x, 4, { tail: "round" })],
    ["unknown-update", "whole numbers from 0", (s) => s.func(f).update(-1).unroll(x)],
    ["bad-formula", 'uses "x"', (s) => s.func(f).specialize(x.lt(3))],
    ["bad-formula", 'reads "a"', (s) => s.func(f).specialize(a(0, 0).lt(3))],
    ["bad-formula", "more than 256 parts", (s) => s.func(f).bound(x, 0, doubled)],
    ["bad-formula", '"extent" cannot be 1.5', (s) => s.func(f).bound(x, 0, 1.5)],
    ["not-a-loop-directive", "give it before specialize", (s) => s.func(f).specialize(scale.lt(1)).computeRoot()],
    ...[0, -4, 2.5, Number.NaN, 2 ** 31, undefined].map((factor) => [
      "bad-factor",
      `"factor" cannot be ${factor}.\nTry: a whole number from 1`,
      (s) => s.func(f).split(x, xo, xi, factor),
    ]),
  ])("refuses with %s: %s", (code, text, recipe) => {
    const error = errorFrom(() => schedule(recipe));
    expect(error).toBeInstanceOf(ScheduleError);
    expect(error.code).toBe(code);
    expect(error.message).toContain(text);
  });
});

describe("the stored form", () => {
  test("this file's example has every directive", () => {
    expect(new Set(everything.directives.map(({ kind }) => kind))).toEqual(new Set(Object.keys(signatures)));
  });

  test("reads back, with a BOM and CRLF too", () => {
    const saved = `\uFEFF\r\n${JSON.stringify(everything, null, 2).replaceAll("\n", "\r\n")}\r\n\r\n`;
    expect(parseSchedule(saved)).toStrictEqual(everything);
  });

  test("prints as source that makes the same schedule", () => {
    for (const value of [everything, schedule(() => {})]) {
      expect(new Function("schedule", `return ${printSchedule(value)}`)(schedule)).toStrictEqual(value);
    }
    expect(printSchedule(schedule((s) => s.func(f).split(x, xo, xi, 4, { tail: "shift" }).vectorize(xi)))).toBe(
      'schedule((s) => {\n  s.func("f").split("x", "xo", "xi", 4, { tail: "shift" }).vectorize("xi");\n})',
    );
  });

  const holding = (directive) => `{"format":"bitloom-schedule","version":1,"directives":[${directive}]}`;
  const condition = (formula) => holding(`{"kind":"specialize","target":"f","condition":${formula}}`);
  test.each([
    ["not-a-schedule", "not JSON", '{"format":'],
    ["not-a-schedule", '"format" is "bitloom-schedule"', "[]"],
    ["unknown-version", "version 2", '{"format":"bitloom-schedule","version":2,"directives":[]}'],
    ["unknown-field", '"extra"', '{"format":"bitloom-schedule","version":1,"directives":[],"extra":1}'],
    ["malformed-schedule", "must be a list", '{"format":"bitloom-schedule","version":1}'],
    ["malformed-schedule", "Directive 1 is null", holding("null")],
    ["malformed-schedule", '"target"', holding('{"kind":"computeRoot"}')],
    ["unknown-directive", '"constructor"', holding('{"kind":"constructor","target":"f"}')],
    ["unknown-field", '"__proto__"', holding('{"kind":"computeRoot","target":"f","__proto__":{}}')],
    ["bad-factor", '"width" cannot be "4"', holding('{"kind":"vectorize","target":"f","loop":"x","width":"4"}')],
    ["bad-name", '"loop" cannot be undefined', holding('{"kind":"unroll","target":"f"}')],
    ["bad-formula", '["toString", 1]', condition('["toString",1]')],
    ["bad-formula", '["constant", "u8", "256"]', condition('["constant","u8","256"]')],
    ["bad-formula", "at most 256 parts", condition(`${'["not",'.repeat(20_000)}1${"]".repeat(20_000)}`)],
  ])("refuses with %s: %s", (code, text, saved) => {
    const error = errorFrom(() => parseSchedule(saved));
    expect(error.code).toBe(code);
    expect(error.message).toContain(text);
  });
});
