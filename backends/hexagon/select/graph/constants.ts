/** Constant vectors and masks. */

import { unused } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import type { Graph, Value } from "./graph.ts";

/** A repeated word is splatted, and anything else is loaded. A byte may be `unused`. */
export function constantVector(graph: Graph, bytes: readonly number[]): Value {
  const first = [0, 1, 2, 3].map((phase) => bytes.find((byte, at) => at % 4 === phase && byte !== unused) ?? 0);
  if (bytes.every((byte, at) => byte === unused || byte === first[at % 4])) {
    return splatWord(
      graph,
      first.reduce((word, byte, at) => word | (byte << (8 * at)), 0),
    );
  }
  return graph.op("V=vmem(R+#)", graph.addressOf(Uint8Array.from(bytes)), 0);
}

export const splatWord = (graph: Graph, word: number): Value =>
  word === 0 ? graph.op("V=#0") : graph.op("V=vsplat(R)", graph.word(word));

/** A Q register that is set where a vector's bytes are not zero. */
export const nonZeroBytes = (graph: Graph, vector: Value): Value => graph.op("Q=vand(V,R)", vector, graph.word(-1));

export function constantMask(graph: Graph, chosen: readonly boolean[]): Value {
  const count = chosen.includes(false) ? chosen.indexOf(false) : vectorBytes;
  if (count > 0 && !chosen.includes(true, count)) return graph.op("Q=vsetq2(R)", graph.word(count));
  return nonZeroBytes(graph, constantVector(graph, chosen.map(Number)));
}

/** A word whose lanes of `bits` bits repeat the given values. */
export function packedWord(bits: number, ...values: number[]): number {
  let word = 0;
  for (let at = 0; at < 32 / bits; at++) word |= (values[at % values.length] & (2 ** bits - 1)) << (at * bits);
  return word;
}
