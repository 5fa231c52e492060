/** Arithmetic on 32-bit values that folds constants. */
import { type Graph, knownWord, type Value } from "./graph.ts";

export function addWord(graph: Graph, value: Value, amount: number): Value {
  const known = knownWord(value);
  if (known !== undefined) return graph.word(known + amount);
  return (amount | 0) === 0 ? value : graph.op("R=add(R,#)", value, amount | 0);
}

export function multiplyWord(graph: Graph, value: Value, factor: number): Value {
  const known = knownWord(value);
  if (known !== undefined || factor === 0) return graph.word(Math.imul(known ?? 0, factor));
  if (factor === 1) return value;
  if (factor === -1) return graph.op("R=sub(#,R)", 0, value);
  if ((factor & (factor - 1)) === 0) return graph.op("R=asl(R,#)", value, 31 - Math.clz32(factor));
  return factor < 0 && factor > -256
    ? graph.op("R=-mpyi(R,#)", value, -factor)
    : graph.op("R=+mpyi(R,#)", value, factor >>> 0);
}

/** `total + value * factor`. */
export function addMultiple(graph: Graph, total: Value, value: Value, factor = 1): Value {
  const [start, known] = [knownWord(total), knownWord(value)];
  if (known !== undefined || factor === 0) return addWord(graph, total, Math.imul(known ?? 0, factor));
  if (start !== undefined) return addWord(graph, multiplyWord(graph, value, factor), start);
  if (factor === 1 || factor === -1) return graph.op(factor === 1 ? "R=add(R,R)" : "R=sub(R,R)", total, value);
  const shift = Math.log2(factor);
  if (Number.isInteger(shift) && shift < 8) return graph.op("R=addasl(R,R,#)", total, value, shift);
  return graph.op("R=add(R,mpyi(R,#))", total, value, factor >>> 0);
}
