/** The compiler's constant folding and value ranges, against the interpreter. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { binaryMeaning, unaryMeaning } from "../../backends/interpreter/arithmetic.ts";
import { bitcastMeaning, castMeaning } from "../../backends/interpreter/conversions.ts";
import { foldBinary, foldBitcast, foldCast, foldUnary } from "../../ir/analysis/fold.ts";
import { rangeOf, rangeOfFunc } from "../../ir/analysis/range.ts";
import * as ir from "../../ir/build.ts";
import { bitsOf, isFloat } from "../../ir/types.ts";
import { definitionOf } from "../../src/language/handles.ts";
import { caseAt } from "../fuzz/campaign.ts";
import { trialOf } from "../fuzz/trial.ts";
import { edgesOf, integerTypes, pairsOf } from "./edges.ts";
import { run } from "./run.ts";

const words = (text) => text.split(" ");
const operatorsOf = (type) => {
  if (type === "f32")
    return { unary: words("neg abs round floor ceil sqrt"), binary: words("add sub mul div min max lt le eq ne") };
  if (type === "bool") return { unary: ["not"], binary: words("and or xor min max eq ne") };
  return {
    unary: words("neg not abs popcount ctz clz"),
    binary: words(
      "add sub mul div mod min max and or xor shl shr lt le eq ne addSaturating subSaturating average averageUp",
    ),
  };
};
const types = [...integerTypes, "f32", "bool"];

describe.each(types)("folding %s", (type) => {
  const edges = edgesOf(type);
  const { unary, binary } = operatorsOf(type);

  test("gives what the operators mean", () => {
    for (const op of unary)
      expect(
        edges.map((a) => foldUnary(op, type, a)),
        op,
      ).toEqual(edges.map(unaryMeaning(op, type)));
    for (const op of binary) {
      const meaning = binaryMeaning(op, type);
      expect(
        pairsOf(edges).map(([a, b]) => foldBinary(op, type, a, b)),
        op,
      ).toEqual(pairsOf(edges).map(([a, b]) => meaning(a, b)));
    }
  });

  test("gives what the casts mean", () => {
    for (const to of [...types, "u4", "u1"].filter((each) => each !== type)) {
      expect(
        edges.map((a) => foldCast(to, type, a)),
        to,
      ).toEqual(edges.map(castMeaning(to, type)));
      if (bitsOf(to) !== bitsOf(type) || to === "bool" || type === "bool") continue;
      const numbers = edges.filter((a) => !Number.isNaN(a));
      expect(
        numbers.map((a) => foldBitcast(to, type, a)),
        to,
      ).toEqual(numbers.map(bitcastMeaning(to, type)));
    }
  });
});

const contains = ({ min, max }, value) => value >= min && value <= max;

/** An operand that is known only to lie between two of the values, with the edges in between. */
function operandOf(type) {
  const edges = edgesOf(type);
  return fc.tuple(fc.constantFrom(...edges), fc.constantFrom(...edges)).map(([a, b]) => {
    const [low, high] = a < b ? [a, b] : [b, a];
    const e = ir.select(ir.param("which", "bool"), ir.constant(type, low), ir.constant(type, high));
    return { e, values: [low, high, ...edges.filter((value) => value > low && value < high)] };
  });
}

test.each(types)("the range of each operator on %s holds its results", (type) => {
  const { unary, binary } = operatorsOf(type);
  const check = (e, values, label) => {
    for (const to of isFloat(e.type) ? ["i32", "u8", "i64"] : [e.type, "u8", "i16"]) {
      const [range, convert] = [rangeOf(ir.cast(to, e)), castMeaning(to, e.type)];
      const stray = values.find((value) => !contains(range, convert(value)));
      if (stray !== undefined) expect.fail(`${label} as ${to}: ${stray} is outside [${range.min}, ${range.max}]`);
    }
  };
  const property = fc.property(operandOf(type), operandOf(type), (a, b) => {
    for (const op of unary) check(ir.unary(op, a.e), a.values.map(unaryMeaning(op, type)), op);
    for (const op of binary) {
      const meaning = binaryMeaning(op, type);
      check(
        ir.binary(op, a.e, b.e),
        a.values.flatMap((x) => b.values.map((y) => meaning(x, y))),
        op,
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("the range of a random Func holds its values", () => {
  let checked = 0;
  for (let seed = 0; seed < 500; seed++) {
    const { outputs, inputs, extents } = trialOf(caseAt(seed).source);
    const [output] = outputs;
    if (!integerTypes.includes(output.type)) continue;
    const range = rangeOfFunc(definitionOf(output));
    expect(
      run(output, extents[0], inputs).filter((value) => !contains(range, value)),
      `seed ${seed}`,
    ).toEqual([]);
    checked++;
  }
  expect(checked).toBeGreaterThan(200);
});
