/** Does vector arithmetic in the narrowest lanes that its ranges allow, since a register holds more of those. */

import { hull, rangeOf } from "../../analysis/range.ts";
import {
  add,
  and,
  binary,
  cast,
  constantValue,
  isBinary,
  isComparison,
  reduceLanes,
  select,
  shl,
  shr,
  shuffle,
  unary,
  withArgs,
} from "../../build.ts";
import type { Binary, Expr } from "../../expr.ts";
import { simplify } from "../../simplify/simplify.ts";
import { exponentOf, numberOf, placesOf, wraps } from "../../simplify/spellings/shapes.ts";
import { mapExpressions, type Stmt } from "../../stmt.ts";
import { memoised, rewriter } from "../../traverse.ts";
import { bitsOf, integerType, isInteger, isSigned, type Range, rangeFits, type Type } from "../../types.ts";

const isUniform = (e: Expr): boolean => e.kind === "broadcast" || e.kind === "constants";
const isWidening = (e: Expr): boolean =>
  e.kind === "cast" && isInteger(e.args[0].type) && bitsOf(e.args[0].type) < bitsOf(e.type);
/** The width of the lanes that a value is in before any widening. A constant or a scalar can take any width. */
const naturalBits = (e: Expr): number => (isUniform(e) ? 8 : isWidening(e) ? bitsOf(e.args[0].type) : bitsOf(e.type));

/** The width of the lanes in which a condition is found. */
export function conditionBits({ args }: Expr): number {
  const isPlain = args.length > 0 && args.every((arg) => arg.type !== "bool" && arg.lanes > 1);
  return isPlain ? Math.max(...args.map(naturalBits)) : 64;
}

function typeFor(range: Range, leastBits: number, original: Type): Type | undefined {
  for (let bits = leastBits; bits < bitsOf(original); bits *= 2) {
    const type = [false, true].map((signed) => integerType(signed, bits)).find((each) => rangeFits(range, each));
    if (type) return type;
  }
  return undefined;
}

const convert = (type: Type, e: Expr): Expr => simplify(cast(type, e));

/** A shift keeps its meaning in narrower lanes only if its count is below their width. */
const countFits = (e: Binary, bits: number): boolean =>
  (e.op !== "shl" && e.op !== "shr") || (rangeOf(e.args[1]).min >= 0n && rangeOf(e.args[1]).max < bits);

const modular = new Set(["add", "sub", "mul", "and", "or", "xor", "shl"]);
const commutative = new Set(["add", "mul", "and", "or", "xor", "min", "max"]);
const exactOnly = new Set(["div", "mod", "shr", "min", "max", "average", "averageUp"]);

/** An operator on widened operands, as the widening of that operator. */
function narrowOperator(e: Expr): Expr | undefined {
  const operands = e.kind === "select" ? e.args.slice(1) : e.args;
  const choosesConstants = e.kind === "select" && operands.every((operand) => constantValue(operand) !== undefined);
  if (!isInteger(operands[0].type) || (operands.every(isUniform) && !choosesConstants)) return undefined;
  // No target multiplies bytes into bytes.
  const leastBits = choosesConstants
    ? conditionBits(e.args[0])
    : Math.max(isBinary(e, "mul") ? 16 : 8, ...operands.map(naturalBits));
  const all = hull([...operands.map(rangeOf), ...(e.type === "bool" ? [] : [rangeOf(e)])]);
  const type = typeFor(e.kind === "binary" && modular.has(e.op) ? rangeOf(e) : all, leastBits, operands[0].type);
  if (!type) return undefined;
  const [a, b] = operands.map((operand) => convert(type, operand));
  if (e.kind === "select") return cast(e.type, select(e.args[0], a, b));
  if (e.kind === "unary") {
    const keeps = e.op === "neg" || (e.op === "abs" && isSigned(type)) || (e.op === "popcount" && all.min >= 0n);
    return keeps ? cast(e.type, unary(e.op, a)) : undefined;
  }
  if (e.kind !== "binary" || !countFits(e, bitsOf(type))) return undefined;
  if (isComparison(e.op)) return binary(e.op, a, b);
  return modular.has(e.op) || exactOnly.has(e.op) ? cast(e.type, binary(e.op, a, b)) : undefined;
}

/** The low bits of a value, computed without its high ones, if everything that it is made from is that narrow. */
function truncator(type: Type): (e: Expr) => Expr | undefined {
  const truncate: (e: Expr) => Expr | undefined = memoised((e) => {
    if (!isInteger(e.type)) return undefined;
    if (naturalBits(e) <= bitsOf(type)) return convert(type, e);
    if (isWidening(e)) return truncate(e.args[0]);
    if (e.kind === "select") {
      const [a, b] = e.args.slice(1).map(truncate);
      return a && b && select(e.args[0], a, b);
    }
    if (e.kind !== "binary" || !modular.has(e.op) || !countFits(e, bitsOf(type))) return undefined;
    // No target multiplies bytes into bytes, and these operands are in no lanes that would have to be widened.
    if (e.op === "mul" && bitsOf(type) === 8 && e.args.every(isUniform)) return undefined;
    const [a, b] = e.args.map(truncate);
    return a && b && binary(e.op, a, b);
  });
  return truncate;
}

/** A power of two scales by a shift, which bytes have too, and a value that all lanes share comes second. */
function asShift(e: Expr): Expr {
  if (e.kind !== "binary" || !wraps(e.type)) return e;
  const [a, b] = e.args;
  const places = exponentOf(numberOf(b));
  if (places === undefined) return commutative.has(e.op) && isUniform(a) && !isUniform(b) ? binary(e.op, b, a) : e;
  if (e.op === "mod") return and(a, 2n ** BigInt(places) - 1n);
  return e.op === "mul" ? shl(a, places) : e.op === "div" ? shr(a, places) : e;
}

/** Targets shift bytes with a mask and a wider shift, so one addition is cheaper. */
const doubledByAdding = (e: Expr): Expr =>
  e.lanes > 1 && bitsOf(e.type) === 8 && placesOf(e, "shl") === 1n ? add(e.args[0], e.args[0]) : e;

export function narrowVectors(root: Stmt): Stmt {
  const truncators = new Map<Type, (e: Expr) => Expr | undefined>();
  const truncated = (type: Type, e: Expr): Expr | undefined => {
    if (!truncators.has(type)) truncators.set(type, truncator(type));
    return truncators.get(type)?.(e);
  };
  const narrow: (e: Expr) => Expr = memoised((original) => {
    const [first] = original.args;
    // A sum of products has an instruction of its own, which a narrower product would hide.
    if (original.kind === "reduceLanes" && original.op === "add" && isBinary(first, "mul")) {
      return reduceLanes("add", withArgs(first, first.args.map(narrow)), original.lanes);
    }
    const rebuilt = withArgs(original, original.args.map(narrow));
    const e = asShift(rebuilt);
    if (e.lanes === 1) return e;
    if (e.kind === "shuffle" && e.args.every((arg) => isWidening(arg) && arg.args[0].type === e.args[0].args[0].type)) {
      return cast(
        e.type,
        simplify(
          shuffle(
            e.args.map((arg) => arg.args[0]),
            e.picks,
          ),
        ),
      );
    }
    if (e.kind === "cast")
      return (
        (isInteger(e.type) && bitsOf(e.type) < bitsOf(e.args[0].type) && truncated(e.type, e.args[0])) || simplify(e)
      );
    if (e.kind !== "binary" && e.kind !== "unary" && e.kind !== "select") return e;
    // A mask keeps only low bits, whatever the range of what it masks.
    const masked = isBinary(e, "and") && isInteger(e.type) ? typeFor(rangeOf(e), 8, e.type) : undefined;
    const low = masked && truncated(masked, e);
    return low ? cast(e.type, low) : (narrowOperator(e) ?? e);
  });
  const doubled = rewriter(doubledByAdding, (e) => e.type === "index" && !e.readsData);
  return mapExpressions(root, (e) => doubled(narrow(e)));
}
