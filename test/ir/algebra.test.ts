/** The simplifier, ranges, the prover and symbolic bounds, against plain evaluation on edge values. */
import { describe, expect, test } from "vitest";
import { decide, factsOf, greatestValue, provesAtMost } from "../../ir/analysis/prove.ts";
import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import { printExpr } from "../../ir/print.ts";
import { overVariable, point } from "../../ir/simplify/interval.ts";
import { operatorOf } from "../../ir/simplify/rule.ts";
import { rules, simplify } from "../../ir/simplify/simplify.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { corpus, counters, Terms } from "./terms.ts";

const nodes = corpus(1, 8000);
const terms = new Terms(2);
const points = Array.from({ length: 24 }, () => terms.evaluator());
const indices = nodes.filter(({ type, depth }) => type === "index" && depth > 0);
const comparisons = nodes.filter(({ type, args }) => type === "bool" && args[0]?.type === "index");

/** The bits of a NaN are not specified. */
const readsNaN = (e, at) =>
  nodesOf([e]).some(({ kind, args }) => kind === "bitcast" && [...at(args[0])].some(Number.isNaN));

function differences(pairs) {
  const differs = (before, after, at) =>
    at(before).some((value, i) => !Object.is(value, at(after)[i])) && !readsNaN(before, at);
  return pairs
    .filter(
      ([before, after]) =>
        before.type !== after.type || before.lanes !== after.lanes || points.some((at) => differs(before, after, at)),
    )
    .slice(0, 3)
    .map(([before, after]) => `${printExpr(before)} became ${printExpr(after)}`);
}

/** Spread evenly, so that a rule that often applies does not take all the time. */
const atMost = (count, items) => items.filter((_, i) => i % Math.ceil(items.length / count) === 0);

describe("the simplifier", () => {
  test.each(rules)("$name alone keeps every value", ({ on, apply }) => {
    const candidates = nodes.filter((e) => !on || on.includes(operatorOf(e)));
    const applied = candidates.map((e) => [e, apply(e)]).filter(([before, after]) => after && after !== before);
    expect(applied.length).toBeGreaterThanOrEqual(3);
    expect(differences(atMost(400, applied))).toEqual([]);
  });

  test("all rules together keep every value, and leave nothing to do", () => {
    const pairs = atMost(4000, nodes).map((e) => [e, simplify(e)]);
    expect(differences(pairs)).toEqual([]);
    expect(pairs.filter(([, after]) => simplify(after) !== after)).toEqual([]);
  });

  test("an i32 is not treated as exact", () => {
    const x = b.variable("x", "i32", "argument");
    for (const e of [b.lt(x, b.add(x, 1)), b.div(b.mul(x, 2), 2), b.max(x, b.add(x, 1))]) expect(simplify(e)).toBe(e);
  });
});

test("a range holds every value", () => {
  const escapes = (e) => {
    const { min, max } = rangeOf(e);
    return points.some((at) => at(e).some((value) => value < min || value > max));
  };
  const integers = nodes.filter(({ type, depth }) => type !== "f32" && depth > 0);
  expect(atMost(6000, integers).filter(escapes).map(printExpr)).toEqual([]);
});

describe("the prover", () => {
  test("decides only what is so, with and without facts", () => {
    const known = comparisons.slice(0, 6);
    const verdicts = atMost(900, comparisons).flatMap((e) =>
      [b.boolean(true), ...known, e].map((fact) => ({ e, fact, truth: decide(e, factsOf(fact)) })),
    );
    const decided = verdicts.filter(({ truth }) => truth !== undefined);
    const wrong = decided.filter(({ e, fact, truth }) =>
      points.some((at) => at(fact)[0] && at(e)[0] !== Number(truth)),
    );
    expect(decided.length).toBeGreaterThan(1000);
    expect(wrong.map(({ e }) => printExpr(e))).toEqual([]);
  });

  test("finds no upper bound that is exceeded", () => {
    const exceeded = (e, most = greatestValue(e)) => points.some((at) => at(e)[0] > most);
    expect(
      atMost(1500, indices)
        .filter((e) => exceeded(e))
        .map(printExpr),
    ).toEqual([]);
  });

  test("sees that a full tile stays inside its row", () => {
    const [lane, , tile] = counters;
    const width = b.variable("width", "index", "argument", { min: 0n, max: 2n ** 30n });
    const last = b.add(b.add(b.mul(tile, 4), lane), 1);
    expect(provesAtMost(last, width, factsOf(b.lt(tile, b.div(width, 4))))).toBe(true);
    expect(provesAtMost(last, width, factsOf(b.le(tile, b.div(width, 4))))).toBe(false);
  });
});

test.each([false, true])("symbolic bounds hold over a loop (tight: %s)", (tight) => {
  const variable = counters[3];
  const spans = [
    [-40, 40],
    [2, 5],
    [-7, -6],
  ];
  const escapes = (e) =>
    spans.some(([first, last]) => {
      const { low, high } = overVariable(variable, { low: b.index(first), high: b.index(last) }, tight)(point(e));
      return [first, last, first + 1, (first + last) >> 1].some((value) => {
        const at = terms.evaluator(new Map([[variable, value]]));
        return at(e)[0] < at(low)[0] || at(e)[0] > at(high)[0];
      });
    });
  const moving = indices.filter((e) => e.freeVariables.has(variable));
  expect(atMost(500, moving).filter(escapes).map(printExpr)).toEqual([]);
});
