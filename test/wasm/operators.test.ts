import { describe, test } from "vitest";
import * as b from "../../ir/build.ts";
import { block, store } from "../../ir/stmt.ts";
import { bitsOf, rangeOfType } from "../../ir/types.ts";
import { Bench, dense, edgeValues, integerTypes, loop, upTo } from "./harness.ts";

const comparisons = ["lt", "le", "eq", "ne"];
const arithmetic = ["add", "sub", "mul", "div", "min", "max"];
const integerOnly = ["mod", "and", "or", "xor", "shl", "shr", "addSaturating", "subSaturating", "average", "averageUp"];
const binaryOps = (type) => [...comparisons, ...arithmetic, ...(type === "f32" ? [] : integerOnly)];
const unaryOps = (type) =>
  type === "f32" ? ["neg", "abs", "round", "floor", "ceil", "sqrt"] : ["neg", "abs", "not", "popcount", "ctz", "clz"];
const types = [...integerTypes, "f32", "bool"];

/** Applies each of the named operations to every pair of edge values, `lanes` at a time. */
async function checkOnEdges(type, lanes, operations) {
  const bench = new Bench();
  const edges = edgeValues(type);
  const steps = Math.ceil(edges.length ** 2 / lanes);
  const operand = (pick) =>
    bench.buffer(
      type === "bool" ? "u8" : type,
      upTo(steps * lanes, (i) => edges[pick(i) % edges.length]),
    );
  const [left, right] = [operand((i) => i), operand((i) => Math.floor(i / edges.length))];
  const body = loop(0, steps, (step) => {
    const at = b.mul(step, lanes);
    // Lowering leaves no buffer of `bool`.
    const loads = [dense(left, at, lanes), dense(right, at, lanes), b.load(right, at)];
    const results = operations(...loads.map((loaded) => (type === "bool" ? b.ne(loaded, 0) : loaded)));
    return block(
      results.map(([name, value]) => {
        // Widening shows a narrow scalar whose upper bits were left dirty.
        const stored = value.type === "bool" ? b.cast("u8", value) : value;
        const shown = lanes === 1 && bitsOf(value.type) < 32 ? b.cast("i32", value) : stored;
        const output = bench.randomBuffer(shown.type, steps * lanes + 1);
        output.name = name;
        return store(output, at, shown, upTo(lanes));
      }),
    );
  });
  await bench.check(body, { checked: lanes === 3 });
}

describe.each(types)("%s", (type) => {
  test.each([1, 3, 17])("every operator and cast on %i lanes", (lanes) =>
    checkOnEdges(type, lanes, (x, y) => [
      ...binaryOps(type).map((op) => [op, b.binary(op, x, y)]),
      ...unaryOps(type).map((op) => [op, b.unary(op, x)]),
      ...types.map((to) => [`cast to ${to}`, b.cast(to, x)]),
      ...types.map((to) => [`select of ${to}`, b.select(b.lt(x, y), b.cast(to, x), b.cast(to, y))]),
    ]),
  );

  test.each([1, 16])("constant operands on %i lanes", (lanes) =>
    checkOnEdges(type, lanes, (x) =>
      (type === "f32" ? ["min", "max"] : ["mul", "div", "mod", "shl", "shr"]).flatMap((op) =>
        edgeValues(type).map((value) => [`${op} ${value}`, b.binary(op, x, value)]),
      ),
    ),
  );
});

test.each(integerTypes)("shifts of %s by a scalar and by a constant for each lane", (type) =>
  checkOnEdges(type, 19, (x, _, scalar) => {
    const counts = (period) =>
      b.constants(
        type,
        upTo(19, (i) => (i % period) * 3),
      );
    return ["shl", "shr"].flatMap((op) => [
      [`${op} by a scalar`, b.binary(op, x, b.broadcast(scalar, 19))],
      [`${op} by two counts`, b.binary(op, x, counts(2))],
      [`${op} by many counts`, b.and(b.binary(op, x, counts(19)), 1)],
    ]);
  }),
);

test.each(["i16", "u16", "i32", "u32", "i64"])("clamping, then narrowing %s", (type) =>
  checkOnEdges(type, 17, (x) =>
    integerTypes
      .filter((to) => bitsOf(to) < bitsOf(type))
      .flatMap((to) => {
        const { min, max } = rangeOfType(to);
        return [
          [`clamp to ${to}`, b.cast(to, b.min(b.max(x, min), max))],
          [`clamp to ${to}, high first`, b.cast(to, b.max(b.min(x, max), min))],
          [`cap at ${to}`, b.cast(to, b.min(x, max))],
        ];
      }),
  ),
);

test.each(["u8", "i8", "u16", "i16", "u32", "i32"])("widening products and sums of %s", (type) =>
  checkOnEdges(type, 17, (x, y) =>
    integerTypes
      .filter((to) => bitsOf(to) > bitsOf(type))
      .flatMap((to) => [
        [`product in ${to}`, b.mul(b.cast(to, b.not(x)), b.cast(to, b.not(y)))],
        [`sum in ${to}`, b.add(b.add(b.cast(to, b.shr(x, 1)), b.cast(to, b.shr(y, 1))), b.cast(to, b.not(x)))],
      ]),
  ),
);

test("float maxima of magnitudes keep NaN and the sign of zero", () =>
  checkOnEdges("f32", 5, (x, y) => [
    ["one magnitude", b.max(x, b.unary("abs", y))],
    ["one magnitude, first", b.max(b.unary("abs", y), b.unary("neg", x))],
    ["two magnitudes", b.max(b.unary("abs", x), b.unary("abs", y))],
    ["across lanes", b.broadcast(b.reduceLanes("max", b.unary("abs", x), 1), 5)],
  ]));

test("every byte over every constant", async () => {
  const bench = new Bench();
  const bytes = bench.buffer("u8", upTo(256));
  const quotients = (type, at) => upTo(256, (divisor) => b.div(b.cast(type, dense(bytes, at, 16)), divisor));
  const output = bench.randomBuffer("u8", 256 * 512);
  const body = loop(0, 16, (step) => {
    const at = b.mul(step, 16);
    const all = [...quotients("u8", at), ...quotients("i8", at)];
    return block(all.map((value, i) => store(output, b.add(at, 256 * i), b.cast("u8", value), upTo(16))));
  });
  await bench.check(body);
});

test.each([1, 100, 1024])("an expression 10,000 deep or 1024 wide, on %i lanes", async (lanes) => {
  const bench = new Bench();
  const x = dense(bench.randomBuffer("u16", lanes), 0, lanes);
  let value = x;
  for (let i = 0; i < { 1: 3300, 100: 200, 1024: 3 }[lanes]; i++) value = b.add(b.xor(value, b.shr(value, 3)), x);
  await bench.check(bench.keep(value));
});
