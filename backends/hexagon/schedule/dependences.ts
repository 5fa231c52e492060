/** Which bundles of a block must wait for which. */
import { latency } from "../isa/latency.ts";
import { definitionOf } from "../isa/table.ts";
import {
  type Bundle,
  effectsOf,
  everywhere,
  type Footprint,
  forEachOperand,
  type Operation,
  type Register,
} from "./code.ts";

export interface Dependence {
  /** Positions among the bundles. */
  readonly from: number;
  readonly to: number;
  /** The fewest packets from one to the other. */
  readonly delay: number;
  /** One packet's delay is right, but stalls. */
  readonly stalls: boolean;
  /** 1 if `to` belongs to the next iteration of a loop. */
  readonly iterations: number;
  /** The value that passes, if one does. */
  readonly register?: Register;
}

export const isStore = (op: Operation): boolean =>
  definitionOf(op).access?.kind === "store" || op.footprint?.space === everywhere;

const alwaysOrdered = (a: Footprint, b: Footprint): boolean =>
  a.space === everywhere || b.space === everywhere || a.source === b.space || b.source === a.space;

export function mayOverlap(a: Footprint, b: Footprint): boolean {
  if (alwaysOrdered(a, b)) return true;
  return (
    a.space === b.space &&
    (a.pointer === undefined ||
      a.pointer !== b.pointer ||
      (a.offset < b.offset + b.bytes && b.offset < a.offset + a.bytes))
  );
}

/** Whether `b`, in some later iteration, may touch what `a` does. */
function mayOverlapLater(a: Footprint, b: Footprint): boolean {
  if (alwaysOrdered(a, b)) return true;
  if (a.space !== b.space) return false;
  if (a.pointer !== b.pointer || !b.step) return true;
  return b.step > 0 ? b.offset + b.step < a.offset + a.bytes : a.offset < b.offset + b.step + b.bytes;
}

function stallsOn(producer: Bundle, consumer: Bundle, register: Register): boolean {
  const writer = producer.find((op) => effectsOf(producer.length === 1 ? producer : [op]).writes.includes(register));
  let stalls = false;
  for (const op of writer ? consumer : []) {
    forEachOperand(op, (registers, { read }, position) => {
      stalls ||=
        read &&
        registers.includes(register) &&
        latency(definitionOf(writer as Operation), definitionOf(op), position) > 1;
    });
  }
  return stalls;
}

function throughRegisters(bundles: readonly Bundle[], passes: number): Dependence[] {
  const found: Dependence[] = [];
  const count = bundles.length;
  const lastWrite = new Map<Register, number>();
  const lastReads = new Map<Register, number[]>();
  for (let at = 0; at < passes * count; at++) {
    const to = at % count;
    const add = (from: number | undefined, delay: number, register?: Register): void => {
      if (from === undefined || from === at || from >= count) return;
      const stalls = register !== undefined && stallsOn(bundles[from], bundles[to], register);
      found.push({ from, to, delay, stalls, iterations: at < count ? 0 : 1, register });
    };
    const { reads, writes, forwarded } = effectsOf(bundles[to]);
    for (const register of reads) {
      add(lastWrite.get(register), 1, register);
      if (!lastReads.get(register)?.push(at)) lastReads.set(register, [at]);
    }
    for (const register of writes) {
      if (!reads.includes(register)) add(lastWrite.get(register), 1);
      // A packet reads before it writes, so it may hold both, unless the new value is forwarded.
      for (const reader of lastReads.get(register) ?? []) add(reader, forwarded.includes(register) ? 1 : 0);
      lastWrite.set(register, at);
      lastReads.delete(register);
    }
  }
  return found;
}

function throughMemory(bundles: readonly Bundle[], loops: boolean): Dependence[] {
  const found: Dependence[] = [];
  const accesses = bundles.flatMap((bundle, at) =>
    bundle.flatMap((op) => (op.footprint ? [{ at, footprint: op.footprint, writes: isStore(op) }] : [])),
  );
  const stores = accesses.filter(({ writes }) => writes);
  for (const a of accesses) {
    for (const b of a.writes ? accesses : stores) {
      const isAtOnce = a.at < b.at && mayOverlap(a.footprint, b.footprint);
      if (!isAtOnce && !(loops && mayOverlapLater(a.footprint, b.footprint))) continue;
      found.push({ from: a.at, to: b.at, delay: 1, stalls: false, iterations: isAtOnce ? 0 : 1, register: undefined });
    }
  }
  return found;
}

/** With `loops`, the bundles are a loop's whole body. */
export const dependencesOf = (bundles: readonly Bundle[], loops = false): Dependence[] => [
  ...throughRegisters(bundles, loops ? 2 : 1),
  ...throughMemory(bundles, loops),
];
