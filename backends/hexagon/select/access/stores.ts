/** Stores. A vector store that does not fill its line is masked, so no other byte is ever written. */

import * as b from "../../../../ir/build.ts";
import { sequence } from "../../../../ir/lists.ts";
import { expressionsOf, type Place, type Store } from "../../../../ir/stmt.ts";
import { lanesAreIndependent, withoutAtomics } from "../../../vector/code/stores.ts";
import { bytesOf, isUsed, unused } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import { constantMask, constantVector, nonZeroBytes } from "../graph/constants.ts";
import type { Value } from "../graph/graph.ts";
import { displaced, isAligned, type Location } from "../graph/memory.ts";
import { addMultiple } from "../graph/words.ts";
import { inOrder, lanesOf, lanesPerRegister } from "../lanes.ts";
import type { MaskedStore } from "../legal/tails.ts";
import { whenSet } from "../scalar/predicates.ts";
import type { Selector } from "../selector.ts";
import { assemble } from "../vector/assemble.ts";
import { gathersInPlace, scatteredIndices } from "./fences.ts";
import { windowsOf } from "./loads.ts";
import { gatherInto, scatter } from "./vtcm.ts";

/** One machine store, or two masked ones. */
interface Write {
  readonly value: () => Value;
  readonly perform: (value: Value) => void;
}

/** Rotates the value and its mask to the address. The second line is that of the last byte, so it is always valid. */
function storeAcrossLines(s: Selector, at: Location, last: Location, mask: Value, value: Value): void {
  const { graph, around } = s;
  const address = around.memory.address(at);
  const moved = (high: Value, low: Value): Value => graph.op("V=vlalign(V,V,R)", high, low, address);
  const none = graph.op("V=#0");
  around.memory.storeMasked(at, whenSet(nonZeroBytes(graph, moved(mask, none))), moved(value, value));
  if (last === at) return;
  around.memory.storeMasked(last, whenSet(nonZeroBytes(graph, moved(none, mask))), moved(value, value));
}

function storeWindow(s: Selector, at: Location, chosen: readonly boolean[], value: Value): void {
  const { graph, around } = s;
  const last = chosen.lastIndexOf(true);
  if (!chosen.includes(false)) around.memory.storeVector(at, value);
  else if (isAligned(at, vectorBytes)) around.memory.storeMasked(at, whenSet(constantMask(graph, chosen)), value);
  else {
    const inOneLine = (at.offset & (at.alignment - 1)) + last < at.alignment;
    storeAcrossLines(s, at, inOneLine ? at : displaced(at, last), constantVector(graph, chosen.map(Number)), value);
  }
}

function writesTo(s: Selector, store: Store, { index, offsets }: Place, firstLane: number): Write[] {
  const { buffer, value } = store;
  const size = bytesOf(buffer.type);
  const at = s.around.addresses.locate(buffer, index);
  const { start, positions, isSparse } = windowsOf(at, size, offsets);
  if (isSparse || s.legality.prefersScalars(value)) {
    return offsets.map((offset, lane) => ({
      value: () => s.lane(value, firstLane + lane),
      perform: (scalar) => s.around.memory.storeScalar(buffer.type, displaced(at, offset * size), scalar),
    }));
  }
  const windows = new Map<number, number[]>();
  for (const [lane, position] of positions.entries()) {
    const from = position - (position % vectorBytes);
    const picks = windows.get(from) ?? sequence(lanesPerRegister(buffer.type), () => unused);
    picks[(position - from) / size] = firstLane + lane;
    windows.set(from, picks);
  }
  const fillsLines = isAligned(start, vectorBytes) && [...windows.values()].every((picks) => !picks.includes(unused));
  if (fillsLines && value.kind === "gather" && value.buffer !== buffer && gathersInPlace(store, s.legality)) {
    for (const [from, picks] of windows) gatherInto(s, value, lanesOf(picks), displaced(start, from));
    return [];
  }
  return [...windows].map(([from, picks]) => ({
    value: () => s.register(value, lanesOf(picks)),
    perform(vector) {
      const chosen = sequence(vectorBytes, (byte) => picks[Math.floor(byte / size)] !== unused);
      storeWindow(s, displaced(start, from), chosen, vector);
    },
  }));
}

/** A register that lies wholly past the end is aimed at the last byte, with an empty mask. */
function storeActiveLanes(s: Selector, { buffer, places: [{ index }], value, activeLanes }: MaskedStore): void {
  const { graph, around } = s;
  const at = around.addresses.locate(buffer, index);
  const bytes = b.mul(activeLanes, bytesOf(buffer.type));
  const lastByte = addMultiple(graph, around.memory.address(displaced(at, -1)), s.scalar(bytes));
  const atMostLast = (offset: number): Location => {
    const pointer = graph.op("R=minu(R,R)", around.memory.address(displaced(at, offset)), lastByte);
    return { space: at.space, pointer, offset: 0, alignment: 1 };
  };
  const positions = constantVector(
    graph,
    sequence(vectorBytes, (byte) => byte),
  );
  const vectors = inOrder(value.type, value.lanes).map((lanes) => s.register(value, lanes));
  for (const [register, vector] of vectors.entries()) {
    const from = register * vectorBytes;
    const count = graph.op("V.b=vsplat(R)", s.scalar(b.max(b.min(b.sub(bytes, from), vectorBytes), 0)));
    const mask = graph.op("Q=vcmp.gt(V.ub,V.ub)", count, positions);
    if (isAligned(at, vectorBytes)) around.memory.storeMasked(atMostLast(from), whenSet(mask), vector);
    else
      storeAcrossLines(
        s,
        atMostLast(from),
        atMostLast(from + vectorBytes - 1),
        graph.op("V=vand(Q,R)", mask, graph.word(-1)),
        vector,
      );
  }
}

function storeInRegisters(s: Selector, store: Store): void {
  const size = bytesOf(store.buffer.type);
  s.around.registers.store(store, (lanes, old) => {
    if (lanes.length === 1) return s.lane(store.value, lanes[0]);
    const stored = s.register(store.value, lanesOf(lanes));
    if (!old.some(Boolean)) return stored;
    const sources = lanes.map((lane, at) => (isUsed(lane) ? stored : old[at]));
    return assemble(
      s,
      size,
      sources.map((source, at) => source && { source, byte: at * size }),
    );
  });
}

export function selectStore(s: Selector, given: Store): void {
  // Parallel loops run on the calling thread, so no other thread can come between the load and the store.
  const store = withoutAtomics(given);
  s.prepare(expressionsOf(store));
  if (s.around.registers.holds(store.buffer)) {
    storeInRegisters(s, store);
    return;
  }
  if ("activeLanes" in store) {
    storeActiveLanes(s, store as MaskedStore);
    return;
  }
  const scattered = scatteredIndices(store, s.legality);
  if (scattered) {
    scatter(s, store, scattered);
    return;
  }
  let lanes = 0;
  const writes = store.places.flatMap((place) => {
    lanes += place.offsets.length;
    return writesTo(s, store, place, lanes - place.offsets.length);
  });
  const early = writes.length > 1 && !lanesAreIndependent(store) ? writes.map(({ value }) => value()) : [];
  for (const [at, { value, perform }] of writes.entries()) perform(early[at] ?? value());
}
