/** Selects stores. Each writes exactly its own lanes. */

import { beforeWidening } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { chunksOf, consecutive } from "../../../ir/lists.ts";
import type { Store } from "../../../ir/stmt.ts";
import { bitsOf, isInteger, type Type } from "../../../ir/types.ts";
import type { RegisterPolicy } from "../../vector/code/registers.ts";
import { lanesAreIndependent, type Run, runsOf, withoutAtomics } from "../../vector/code/stores.ts";
import { bytesOf, isUsed } from "../../vector/lanes.ts";
import type { Shape, Value } from "../graph/graph.ts";
import { machineType } from "../graph/values.ts";
import { batchSize, isNatural, type Lanes, lanesPerRegister, naturalLanes, padded, startOf } from "./lanes.ts";
import { widensByParity } from "./paired-sums.ts";
import { compose } from "./permute.ts";
import type { Selector } from "./selector.ts";
import { selectReordered } from "./shuffles.ts";

/**
 * Whether a store adds computed unsigned lanes of half its width. Their even and odd lanes widen by a mask and a
 * shift, which is cheaper than unpacking, so the sums are best kept in that order.
 */
function addsHalfWidthLanes(value: Expr): boolean {
  if (!b.isBinary(value, "add") || !isInteger(value.type) || value.lanes % (2 * lanesPerRegister(value.type)) !== 0) {
    return false;
  }
  const terms = value.args.filter((arg) => arg.kind !== "load").map(beforeWidening);
  return terms.length === 1 && widensByParity(terms[0], bitsOf(value.type));
}

export const registerPolicy: RegisterPolicy<Shape> = {
  shapeOf: (type, positions) => ({ type: positions > 1 ? "v128" : machineType(type) }),
  lanesOf(value, inLoop) {
    const [count, lanes] = [lanesPerRegister(value.type), consecutive(value.lanes)];
    if (!inLoop || !addsHalfWidthLanes(value)) return chunksOf(lanes, count);
    return chunksOf(lanes, 2 * count).flatMap((pair) =>
      [0, 1].map((phase) => pair.filter((lane) => lane % 2 === phase)),
    );
  },
};

function storeInRegisters(s: Selector, store: Store): void {
  const { value } = store;
  s.around.registers.store(store, (given, old) => {
    if (given.length === 1) return s.scalar(s.lanes.of(value, given[0]));
    const lanes = padded(given, lanesPerRegister(value.type));
    const fresh = value.lanes === 1 ? s.scalar(value) : s.register(value, lanes);
    const pieces = lanes.map((wanted, lane) =>
      isUsed(wanted) ? { value: fresh, lane } : old[lane] && { value: old[lane], lane },
    );
    return compose(s.graph, pieces);
  });
}

/** One instruction's worth: a run, which is the `part`-th such group of a register of the lanes `held`. */
interface Write extends Run {
  readonly held: Lanes;
  readonly part: number;
}

function planWrites(store: Store): Write[] {
  const perRegister = lanesPerRegister(store.value.type);
  return runsOf(store, perRegister).map(({ index, offset, lanes }) => {
    const [first] = lanes;
    const inPlace = startOf(lanes) !== undefined && first % lanes.length === 0;
    const held = inPlace ? naturalLanes(first, perRegister, store.value.lanes) : padded(lanes, perRegister);
    return { index, offset, lanes, held, part: inPlace ? (first % perRegister) / lanes.length : 0 };
  });
}

const scalarStore = (type: Type): string =>
  bitsOf(type) < 32 ? `i32.store${bitsOf(type)}` : `${machineType(type)}.store`;

function storeScalar(s: Selector, store: Store): void {
  const {
    buffer,
    places: [{ index, offsets }],
  } = store;
  const size = bytesOf(buffer.type);
  const [element, value] = s.forStatement(() => [s.scalar(index), s.scalar(store.value)]);
  const at = { buffer, index: element, displacement: offsets[0] * size };
  if (store.atomicXor) s.around.memory.xorByteAtomically(at, value);
  else s.around.memory.store(scalarStore(buffer.type), at, size, value);
}

/** A wide vector is stored a few registers at a time where it can be, so that it never has to be held whole. */
function storeVector(s: Selector, store: Store): void {
  const writes = planWrites(store);
  const batch = batchSize(writes.length);
  const inBatches = batch < writes.length && writes.every(({ held }) => isNatural(held)) && lanesAreIndependent(store);
  for (const some of inBatches ? chunksOf(writes, batch) : [writes]) emitWrites(s, store, some);
}

function emitWrites(s: Selector, { buffer, value }: Store, writes: readonly Write[]): void {
  const size = bytesOf(buffer.type);
  const wanted = writes.map((write) => write.held);
  const [indices, values] = s.forStatement((): Value[][] => [
    writes.map((write) => s.scalar(write.index)),
    selectReordered(s, value, wanted),
  ]);
  writes.forEach(({ offset, lanes, part }, i) => {
    const bytes = lanes.length * size;
    const op = bytes === 16 ? "v128.store" : `v128.store${8 * bytes}_lane ${part}`;
    s.around.memory.store(op, { buffer, index: indices[i], displacement: offset * size }, bytes, values[i]);
  });
}

export function selectStore(s: Selector, store: Store): void {
  if (s.around.registers.holds(store.buffer)) s.forStatement(() => storeInRegisters(s, withoutAtomics(store)));
  else if (store.value.lanes > 1) storeVector(s, store);
  else storeScalar(s, s.around.options.sharedMemory ? store : withoutAtomics(store));
}
