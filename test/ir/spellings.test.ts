/** The spelling rules, and the ranges of what they read, against the interpreter. */
import { compile, Func, Var } from "bitloom";
import { expect, test } from "vitest";
import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import { printExpr } from "../../ir/print.ts";
import { canonical, spellingRules } from "../../ir/simplify/canonical.ts";
import { operatorOf } from "../../ir/simplify/rule.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { rangeOfType, wrap } from "../../ir/types.ts";
import { Expr } from "../../src/language/expr.ts";
import { formatOf } from "../../src/runtime/tensor.ts";
import { inputs, spelledTerms } from "./spelled-terms.ts";

const written = nodesOf(spelledTerms(1, 120)).filter(({ depth }) => depth > 1);
/** A rule meets its operands as they were written, or in canonical form. */
const nodes = [...new Set([...written, ...written.map((e) => b.withArgs(e, e.args.map(canonical)))])];

function valuesOf(type) {
  if (type === "f32")
    return [0, -0, 1, -3, 0.1, 1e-38, 3e-45, 1e-44, 3e38, Infinity, -Infinity, NaN, 7, 1e20, -1e-20, 255];
  const { min, max } = rangeOfType(type);
  return [min, min + 1n, max, max - 1n, max / 3n, -1n, 0n, 1n, 2n, 3n, 14n, 15n, 16n, 50n, 101n, 200n].map((value) =>
    wrap(type, value),
  );
}

const tensors = Object.fromEntries(
  inputs.map(({ input: { name, type } }) => [name, { data: formatOf(type).array.from(valuesOf(type)), extents: [16] }]),
);

/** The claims that are false at some pair of values. */
async function refuted(claims) {
  const funcs = claims.map(({ holds }, i) => Func(`claim${i}`, [Var("x"), Var("y")], new Expr(holds)));
  const read = nodesOf(claims.map(({ holds }) => holds)).flatMap((e) => (e.kind === "call" ? [e.callee.name] : []));
  const kernel = await compile(funcs, { target: "interpreter" });
  const results = kernel.run(
    Object.fromEntries(read.map((name) => [name, tensors[name]])),
    funcs.map(() => [16, 16]),
  );
  return claims
    .filter((_, i) => results[i].data.includes(0))
    .slice(0, 3)
    .map(({ about }) => about.map(printExpr).join(" became "));
}

function equality(before, after) {
  const [p, q] = [before, after].map((e) => (e.type === "f32" ? b.bitcast("u32", e) : e));
  const bothNaN = b.and(b.ne(before, before), b.ne(after, after));
  return { about: [before, after], holds: before.type === "f32" ? b.or(b.eq(p, q), bothNaN) : b.eq(p, q) };
}

const atMost = (count, items) => items.filter((_, i) => i % Math.ceil(items.length / count) === 0);

test.each(spellingRules)("$name alone keeps every value", async ({ on, apply }) => {
  const applied = nodes.flatMap((e) => {
    const after = on.includes(operatorOf(e)) && apply(e);
    return after && after !== e ? [equality(e, after)] : [];
  });
  expect(applied.length).toBeGreaterThanOrEqual(3);
  expect(await refuted(atMost(80, applied))).toEqual([]);
});

test("all rules together keep every value, and leave nothing to do", async () => {
  expect(await refuted(atMost(500, written).map((e) => equality(e, canonical(e))))).toEqual([]);
  const isFinal = (e) => spellingRules.every(({ on, apply }) => !on.includes(operatorOf(e)) || (apply(e) || e) === e);
  expect(
    nodesOf(written.map(canonical))
      .filter((e) => !isFinal(e))
      .slice(0, 3)
      .map(printExpr),
  ).toEqual([]);
});

test("a range that heeds a condition, a mask or a distance holds every value", async () => {
  const narrowed = nodesOf([...written, ...written.map(canonical)]).filter(
    (e) => e.type !== "f32" && e.type !== "bool" && ["select", "and", "mod", "sub"].includes(operatorOf(e)),
  );
  const claims = atMost(600, narrowed).map((e) => {
    const { min, max } = rangeOf(e);
    return { about: [e], holds: b.and(b.le(b.constantLike(e, min), e), b.le(e, max)) };
  });
  expect(await refuted(claims)).toEqual([]);
});
