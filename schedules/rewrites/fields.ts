/**
 * A term may add several products, one for each field of a byte, as in `low × a(j) + high × a(j + 16)`. That is one
 * product, summed over the fields too.
 */
import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr, Reduce } from "../../ir/expr.ts";
import { usesAny } from "../../ir/traverse.ts";
import { isInteger } from "../../ir/types.ts";
import type { Surroundings } from "./contraction.ts";
import { addendsOf, factorsOf } from "./product.ts";
import { chosenBy, numberBy } from "./words.ts";

const mostFields = 16;

const areSame = <T>([first, ...rest]: readonly T[]): boolean => rest.every((each) => each === first);

function withConstantApart(e: Expr): [Expr, number] {
  if (e.kind === "constant") return [b.constantLike(e, 0), Number(e.value)];
  if (!b.isBinary(e, "add")) return [e, 0];
  const [[left, some], [right, more]] = e.args.map(withConstantApart);
  const rest = [left, right].filter(({ kind }) => kind !== "constant");
  return [rest.length === 2 ? b.add(left, right) : (rest[0] ?? left), some + more];
}

/** An index is never merged part by part, which could widen the region that is read. */
function mergedIndex(field: Expr, indices: readonly Expr[]): Expr {
  const parts = indices.map(withConstantApart);
  const offsets = parts.map(([, offset]) => offset);
  if (areSame(indices) || !areSame(parts.map(([rest]) => rest)) || offsets.some((each) => Math.abs(each) > 2 ** 20))
    return chosenBy(field, indices);
  return b.add(parts[0][0], numberBy(field, offsets));
}

/** One of `values`, chosen where they differ, so that what they share, such as a codebook, stays in sight. */
function merged(field: Expr, values: readonly Expr[], known = new Map<string, Expr>()): Expr {
  const [[first], key] = [values, values.map(({ id }) => id).join()];
  const shapeOf = (e: Expr): string =>
    [e.kind, e.type, "op" in e && e.op, "callee" in e && e.callee.name, e.args.map(({ type }) => type)].join();
  const whole = chosenBy(field, values);
  if (areSame(values) || first.kind === "reduce" || first.args.length === 0 || !areSame(values.map(shapeOf)))
    return whole;
  if (!known.has(key)) {
    const columns = first.args.map((_, i) => values.map(({ args }) => args[i]));
    const inParts = b.withArgs(
      first,
      columns.map((column) => (first.kind === "call" ? mergedIndex(field, column) : merged(field, column, known))),
    );
    const isWider =
      isInteger(first.type) && (rangeOf(inParts).min < rangeOf(whole).min || rangeOf(inParts).max > rangeOf(whole).max);
    known.set(key, isWider ? whole : inParts);
  }
  return known.get(key) as Expr;
}

/** The sum with one more RDom and one product for its term, if its term is a sum of several. */
export function overFields(sum: Reduce, { inline, readsWeights }: Surroundings): Reduce | undefined {
  const addends = addendsOf(sum.args[0], sum.type, inline);
  if (addends.length < 2 || addends.length > mostFields) return undefined;
  const own = new Set(sum.variables);
  const sides = [true, false].map((side) =>
    addends.map((e) => factorsOf(b.cast(sum.type, e), inline).filter((each) => readsWeights(each) === side)),
  );
  if (!sides.flat().every((factors) => factors.some((e) => usesAny(e, own)))) return undefined;
  const field = b.variable("field", "i32", "reduction", { min: 0n, max: BigInt(addends.length - 1) });
  const [weight, activation] = sides.map((side) =>
    merged(
      field,
      side.map((factors) => factors.reduce((x, y) => b.mul(x, y))),
    ),
  );
  const fields = { variable: field, min: b.constant("i32", 0), extent: b.constant("i32", addends.length) };
  const [innermost, ...others] = b.domainsOf(sum);
  // A block's fields usually hold runs of activations that follow one another.
  const over = innermost.extent.kind === "constant" ? [innermost, fields, ...others] : [fields, innermost, ...others];
  return b.reduce("add", over, b.cast(sum.type, b.mul(weight, activation))) as Reduce;
}
