/** Each rule of the vector middle end, alone, against the plain meaning of the expression that it replaces. */
import { expect, test } from "vitest";
import { hvxDots } from "../../backends/hexagon/select/legal/dots.ts";
import * as booleans from "../../backends/vector/expansions/booleans.ts";
import { commonExpansions } from "../../backends/vector/expansions/common.ts";
import * as division from "../../backends/vector/expansions/division.ts";
import * as floatBits from "../../backends/vector/expansions/float-bits.ts";
import * as floats from "../../backends/vector/expansions/floats.ts";
import * as integers from "../../backends/vector/expansions/integers.ts";
import { reductionByHalving } from "../../backends/vector/expansions/reductions.ts";
import { dotRules, pairSumOf } from "../../backends/vector/idioms/dots.ts";
import * as b from "../../ir/build.ts";
import { printExpr } from "../../ir/print.ts";
import { operatorOf } from "../../ir/simplify/rule.ts";
import { bitsOf, rangeOfType } from "../../ir/types.ts";
import { Bench, dense, edgeValues, evaluator, integerTypes, upTo } from "../wasm/harness.ts";

const lanes = 272;
const bench = new Bench();

/** Between them, the two vectors of a type have every pair of its first sixteen edge values. */
function operands(type) {
  const edges = edgeValues(type);
  const at = [(i) => i, (i) => Math.floor(i / 17) + (type === "f32" ? i : 0)];
  return at.map((pick) =>
    dense(
      bench.buffer(
        type,
        upTo(lanes, (i) => edges[pick(i) % edges.length]),
      ),
      0,
      lanes,
    ),
  );
}

const small = (type, low, high) => dense(bench.randomBuffer(type, lanes, low, high), 0, lanes);
const firstLane = (e) => b.load(e.buffer, e.args[0], [5]);
const applied = (ops, x, y) => ops.split(" ").map((op) => (y ? b.binary(op, x, y) : b.unary(op, x)));

function onIntegers(type) {
  const [x, y] = operands(type);
  const { max } = rangeOfType(type);
  const divisors = [0n, 1n, 3n, 7n, 8n, 10n, 641n, -7n, max / 3n, max].map((value) => b.constantLike(x, value));
  return [
    ...applied("neg not abs popcount ctz clz", x),
    ...applied("abs", small(type, 0, 100)),
    ...applied("div mod min max shl shr addSaturating subSaturating average averageUp", x, y),
    ...divisors.flatMap((divisor) => [x, small(type, 0, 127)].flatMap((each) => applied("div mod", each, divisor))),
    ...applied("div", firstLane(x), b.constant(type, 7)),
    ...(bitsOf(type) <= 32 ? [b.cast("f32", x)] : []),
    b.cast("bool", x),
    b.gather(x.buffer, b.index(2), b.constant("u8", 3)),
    ...[17, 8].flatMap((run) => ["add", "max"].map((op) => b.reduceLanes(op, x, lanes / run))),
  ];
}

function onFloats() {
  const [x, y] = operands("f32");
  const casts = ["bool", "u8", "i16", "i32", "u32"].map((type) => b.cast(type, x));
  return [...applied("neg abs round floor ceil", x), ...applied("min max eq ne le", x, y), ...casts];
}

function onMasks() {
  const [x, y, z] = upTo(3, () => b.lt(small("u8", 0, 9), 5));
  const moved = [b.shuffle([x, y], [3, lanes + 1, 0]), b.constants("bool", [1, 0, 1]), b.reduceLanes("add", x, 17)];
  return [...applied("add sub mul min max lt eq addSaturating", x, y), b.select(x, y, z), ...moved];
}

function sums() {
  const narrow = [operands("u8")[0], ...operands("i8"), small("i8", -7, 7), small("u8", 0, 3), ...operands("i16")];
  const products = (type) => narrow.flatMap((x) => narrow.map((y) => b.mul(b.cast(type, x), b.cast(type, y))));
  const short = [small("i8", -7, 7), small("i8", 0, 9)].map((x) => b.mul(b.cast("i16", x), b.cast("i16", narrow[1])));
  const terms = [
    ...["i16", "i32", "u32"].flatMap(products),
    ...["i16", "i32", "i64"].flatMap((type) => narrow.map((x) => b.cast(type, x))),
    ...products("i16").map((product) => b.cast("i32", product)),
    b.cast("i32", b.add(short[0], short[1])),
    b.sub(products("i32")[1], operands("i32")[0]),
  ];
  const all = terms.flatMap((term) => [2, 8].map((run) => b.reduceLanes("add", term, lanes / run)));
  return [...all, b.cast("i32", b.reduceLanes("add", short[0], lanes / 4))];
}

const expressions = [...integerTypes.flatMap(onIntegers), ...onFloats(), ...onMasks(), ...sums()];
const evaluate = evaluator(bench.contents, new Map());

const exported = [booleans, division, floatBits, floats, integers].flatMap((module) => Object.values(module).flat());
const pairForms = ["u8", "i8", "i16"].map((type) => pairSumOf("pairs", type));
const rules = new Set([
  ...exported.filter((each) => typeof each === "object"),
  ...commonExpansions.filter(({ name }) => name === "gather-of-one-lane"),
  ...[32, 64].map(division.divisionByConstant),
  ...[false, true].map((byParity) => reductionByHalving(() => byParity)),
  ...dotRules([...hvxDots, ...pairForms]),
]);

test.for([...rules])("$name keeps every value", ({ on, apply }) => {
  const changed = expressions.flatMap((e) => {
    const result = (!on || on.includes(operatorOf(e))) && apply(e);
    return result ? [[e, result]] : [];
  });
  expect(changed.length).toBeGreaterThan(0);
  for (const [e, result] of changed) {
    expect([result.type, result.lanes, evaluate(result)], printExpr(e)).toEqual([e.type, e.lanes, evaluate(e)]);
  }
});
