import { hull } from "../../../ir/analysis/range.ts";
import { bitsOf, integerType, type Range, rangeFits, type Type } from "../../../ir/types.ts";
import type { Value } from "../graph/graph.ts";
import { integerShape, knownBits } from "../graph/values.ts";
import type { Selector } from "./selector.ts";

export type Widening = "extend_low" | "extend_high" | "extadd_pairwise";

/** Applies an instruction that takes lanes of `from`, which lie in `range`, to lanes twice as wide. */
export function widen(s: Selector, how: Widening, from: Type, operand: Value, range: Range): Value {
  const bits = bitsOf(from);
  const sign = from.startsWith("u") ? "u" : "s";
  return remember(s, s.graph.vector(`${integerShape(2 * bits)}.${how}_${integerShape(bits)}_${sign}`, operand), range);
}

/** One value may serve several expressions, each with its own used lanes, so its bounds cover them all. */
function remember(s: Selector, widened: Value, range: Range): Value {
  s.widenedFrom.set(widened, hull([range, s.widenedFrom.get(widened) ?? range]));
  return widened;
}

/** The sum of two values that were widened alike, added before widening, if the narrow lanes can hold it. */
function addedNarrow(s: Selector, bits: number, x: Value, y: Value): Value | undefined {
  const [first, second] = [s.widenedFrom.get(x), s.widenedFrom.get(y)];
  if (!first || !second || x.op !== y.op || !x.op.startsWith(integerShape(bits))) return undefined;
  const range = { min: first.min + second.min, max: first.max + second.max };
  if (!rangeFits(range, integerType(x.op.endsWith("_s"), bits / 2))) return undefined;
  return remember(s, s.graph.vector(x.op, addIntegers(s, bits / 2, x.args[0], y.args[0])), range);
}

/** Adds lanes. A run of widened terms, such as population counts, is summed narrow for as long as it fits. */
export function addIntegers(s: Selector, bits: number, x: Value, y: Value): Value {
  if (knownBits(x) === 0n) return y;
  const op = `${integerShape(bits)}.add`;
  const merged = addedNarrow(s, bits, x, y);
  if (merged) return merged;
  const latest = x.op === op ? addedNarrow(s, bits, x.args[1], y) : undefined;
  return latest ? s.graph.vector(op, x.args[0], latest) : s.graph.vector(op, x, y);
}
