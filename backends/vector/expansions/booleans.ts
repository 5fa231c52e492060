/** Operators on `bool`. Every target can compare into one, and has `and`, `or`, `xor` and `not`. */

import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { rule } from "../../../ir/simplify/rule.ts";

const asBytes = (e: Expr): Expr =>
  b.withArgs(
    e,
    e.args.map((arg) => b.cast("u8", arg)),
  );
const isOdd = (byte: Expr): Expr => b.ne(b.and(byte, 1), 0);

export const isLogic = (e: Expr): boolean =>
  e.kind === "unary" ? e.op === "not" : e.kind === "binary" && (e.op === "and" || e.op === "or" || e.op === "xor");

export const castToBool = rule("cast-to-bool", ["cast"], (e) => e.type === "bool" && b.ne(e.args[0], 0));

export const booleanArithmetic = rule("boolean-arithmetic", undefined, (e) => {
  if ((e.kind !== "unary" && e.kind !== "binary") || e.args[0].type !== "bool" || isLogic(e)) return undefined;
  const result = asBytes(e);
  return result.type === "bool" ? result : e.op === "addSaturating" ? b.ne(result, 0) : isOdd(result);
});

/** For a target on which only comparisons and logic make masks. */
export const masksMoveAsBytes = rule(
  "masks-move-as-bytes",
  ["shuffle", "broadcast", "constants", "reduceLanes"],
  (e) => {
    if (e.type !== "bool" || (e.lanes === 1 && e.kind !== "reduceLanes")) return undefined;
    if (e.kind === "reduceLanes") return isOdd(asBytes(e));
    return b.ne(e.kind === "constants" ? b.constants("u8", e.values) : asBytes(e), 0);
  },
);

export const selectOfMasks = rule("select-of-masks", ["select"], ({ type, lanes, args: [mask, x, y] }) => {
  return type === "bool" && lanes > 1 && b.or(b.and(mask, x), b.and(b.not(mask), y));
});
