/** Selects stores. Each writes exactly its own lanes. */
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { chunksOf } from "../../../ir/lists.ts";
import type { Store } from "../../../ir/stmt.ts";
import { nodesOf } from "../../../ir/traverse.ts";
import { bitsOf, type Type } from "../../../ir/types.ts";
import { bytesOf, unused } from "../../vector/lanes.ts";
import type { Value } from "../graph/graph.ts";
import { machineType } from "../graph/values.ts";
import type { Lanes } from "./lanes.ts";
import { batchSize, isNatural, lanesPerRegister, naturalLanes, padded, startOf } from "./lanes.ts";
import { compose } from "./permute.ts";
import { elementsStored } from "./registers.ts";
import type { Selector } from "./selector.ts";
import { selectReordered } from "./shuffles.ts";

/** A `bool` is stored as a byte that holds 0 or 1. */
const storedValue = ({ value }: Store): Expr => (value.type === "bool" ? b.cast("u8", value) : value);

function storeInRegisters(s: Selector, store: Store): void {
  const value = storedValue(store);
  const count = lanesPerRegister(value.type);
  const laneFor = new Map(elementsStored(store).map((element, lane) => [element, lane]));
  const slots = s.around.registers.slotsStored(store);
  const contents = s.forStatement(() =>
    slots.map(({ elements, content }) => {
      const lanes = elements.map((element) => laneFor.get(element) ?? unused);
      if (elements.length === 1) return s.scalar(s.lanes.of(value, lanes[0]));
      const fresh = value.lanes === 1 ? s.scalar(value) : s.register(value, padded(lanes, count));
      const pieces = padded(lanes, count).map((wanted, lane) => {
        if (wanted !== unused) return { value: fresh, lane };
        return content && lane < elements.length ? { value: content, lane } : undefined;
      });
      return compose(s.graph, pieces);
    }),
  );
  slots.forEach((slot, i) => {
    slot.content = contents[i];
  });
}

/** One instruction's worth: `count` elements from `offset` on, which are the `part`-th such group of `lanes`. */
interface Write {
  readonly index: Expr;
  readonly offset: number;
  readonly count: number;
  readonly lanes: Lanes;
  readonly part: number;
}

/** Cuts each place into runs of consecutive elements, a power of two long. Of lanes that collide, the last stays. */
function planWrites({ places, value }: Store): Write[] {
  const perRegister = lanesPerRegister(value.type);
  const writes: Write[] = [];
  let firstLane = 0;
  for (const { index, offsets } of places) {
    const laneAt = new Map(offsets.map((offset, i) => [offset, firstLane + i]));
    const sorted = [...laneAt.keys()].sort((x, y) => x - y);
    firstLane += offsets.length;
    for (let i = 0; i < sorted.length; ) {
      let count = perRegister;
      while (sorted[i + count - 1] !== sorted[i] + count - 1) count /= 2;
      const run = sorted.slice(i, i + count).map((offset) => laneAt.get(offset) ?? unused);
      const inPlace = startOf(run) !== undefined && run[0] % count === 0;
      const lanes = inPlace ? naturalLanes(run[0], perRegister, value.lanes) : padded(run, perRegister);
      writes.push({ index, offset: sorted[i], count, lanes, part: inPlace ? (run[0] % perRegister) / count : 0 });
      i += count;
    }
  }
  return writes;
}

const scalarStore = (type: Type): string =>
  bitsOf(type) < 32 ? `i32.store${bitsOf(type)}` : `${machineType(type)}.store`;

function storeScalar(s: Selector, store: Store, sharedMemory: boolean): void {
  const { buffer } = store;
  const [{ index, offsets }] = store.places;
  const size = bytesOf(buffer.type);
  const given = storedValue(store);
  const stored = store.atomicXor && !sharedMemory ? b.xor(b.load(buffer, index, offsets), given) : given;
  const [element, value] = s.forStatement(() => [s.scalar(index), s.scalar(stored)]);
  const at = { buffer, index: element, displacement: offsets[0] * size };
  if (store.atomicXor && sharedMemory) s.around.memory.xorByteAtomically(at, value);
  else s.around.memory.store(scalarStore(buffer.type), at, size, value);
}

/** Whether writing some lanes leaves alone all that the other lanes read. */
function lanesAreIndependent({ buffer, places, value }: Store): boolean {
  const [{ index, offsets }] = places;
  const inPlace = places.length === 1 && new Set(offsets).size === offsets.length;
  const old = inPlace && value.kind === "binary" ? b.load(buffer, index, offsets) : undefined;
  const others = old ? value.args.filter((arg) => arg !== old) : [value];
  const read = nodesOf([...others, ...places.map((place) => place.index)]);
  return read.every((e) => !("buffer" in e) || e.buffer !== buffer);
}

/** A wide vector is stored a few registers at a time where it can be, so that it never has to be held whole. */
function storeVector(s: Selector, store: Store): void {
  const writes = planWrites(store);
  const batch = batchSize(writes.length);
  const inOrder = writes.every(({ lanes }) => isNatural(lanes));
  const inBatches = batch < writes.length && inOrder && lanesAreIndependent(store);
  for (const some of inBatches ? chunksOf(writes, batch) : [writes]) emitWrites(s, store, some);
}

function emitWrites(s: Selector, store: Store, writes: readonly Write[]): void {
  const { buffer } = store;
  const size = bytesOf(buffer.type);
  const wanted = writes.map((write) => write.lanes);
  const [indices, values] = s.forStatement((): Value[][] => [
    writes.map((write) => s.scalar(write.index)),
    selectReordered(s, storedValue(store), wanted),
  ]);
  writes.forEach(({ offset, count, part }, i) => {
    const bytes = count * size;
    const op = bytes === 16 ? "v128.store" : `v128.store${8 * bytes}_lane ${part}`;
    s.around.memory.store(op, { buffer, index: indices[i], displacement: offset * size }, bytes, values[i]);
  });
}

export function selectStore(s: Selector, store: Store, sharedMemory: boolean): void {
  if (s.around.registers.holds(store.buffer)) {
    const [{ index, offsets }] = store.places;
    const value = store.atomicXor ? b.xor(b.load(store.buffer, index, offsets), store.value) : store.value;
    storeInRegisters(s, { ...store, value });
  } else if (store.value.lanes === 1) storeScalar(s, store, sharedMemory);
  else storeVector(s, store);
}
