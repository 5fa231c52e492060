import * as ir from "../../ir/build.ts";
import { AlgorithmError } from "../../ir/errors.ts";
import type { Expr as Node } from "../../ir/expr.ts";
import { bitsOf, type ElementType, isInteger } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { badArgument } from "./describe.ts";
import { Expr, type Operand } from "./expr.ts";
import { isLiteral, literal, operandOfType } from "./operands.ts";
import { requireType } from "./types.ts";

/** Every read evaluates the whole table, so a larger one is better given as an Input. */
const mostEntries = 4096;
const wordBits = 32;

/** A balanced tree of selects, in which an index past either end reaches the entry at that end. */
function choose(entries: readonly Node[], index: Node, from = 0, to = entries.length): Node {
  if (to - from === 1) return entries[from];
  const middle = Math.floor((from + to) / 2);
  return ir.select(ir.lt(index, middle), choose(entries, index, from, middle), choose(entries, index, middle, to));
}

/** Narrow integers share words, which shortens the tree. */
function choosePacked(entries: readonly Node[], index: Node): Node {
  const { type } = entries[0];
  const bits = bitsOf(type);
  const perWord = wordBits / bits;
  const words = Array.from({ length: Math.ceil(entries.length / perWord) }, (_, word) =>
    entries
      .slice(word * perWord, (word + 1) * perWord)
      .reduceRight(
        (higher, entry) => (higher << BigInt(bits)) | BigInt.asUintN(bits, BigInt(ir.constantValue(entry) ?? 0)),
        0n,
      ),
  ).map((word) => ir.constant("u32", word));
  const inside = ir.max(ir.min(index, entries.length - 1), 0);
  const place = ir.cast("u32", ir.mul(ir.and(inside, perWord - 1), bits));
  return ir.cast(type, ir.shr(choose(words, ir.shr(inside, Math.log2(perWord))), place));
}

/**
 * A table written out in the program, for filling a small Func. An index past either end gives the entry at that end.
 */
export function constantTable<T extends ElementType>(
  type: T,
  values: ArrayLike<number | bigint>,
): (index: Operand<"i32">) => Expr<T> {
  warnOfIgnored("constantTable", arguments, 2);
  requireType(type, "constantTable");
  if (!Array.isArray(values) && !ArrayBuffer.isView(values))
    throw badArgument("constantTable", "an array of numbers", values);
  if (!(values.length >= 1 && values.length <= mostEntries)) {
    throw new AlgorithmError(
      "table-size",
      `constantTable takes 1 to ${mostEntries} entries, but got ${values.length}. Give a larger table as an Input.`,
    );
  }
  const entries = Array.from(values as ArrayLike<unknown>, (value, position) => {
    const where = `entry ${position} of constantTable`;
    if (!isLiteral(value)) throw badArgument(where, "a number", value);
    return literal(value, type, where);
  });
  const read = isInteger(type) && bitsOf(type) < wordBits ? choosePacked : choose;
  return (...args) => {
    warnOfIgnored("constantTable(…)", args, 1);
    return new Expr(read(entries, operandOfType(args[0], "i32", "the index of a constantTable")));
  };
}
