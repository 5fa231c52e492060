/** Where each virtual register holds a value that is still needed. */

import { sequence } from "../../../ir/lists.ts";
import { advance } from "../../../ir/progress.ts";
import { registerIds } from "../isa/definition.ts";
import { type Code, type Effects, effectsOf, isVirtual, type Register } from "./code.ts";

/**
 * The starts and ends of sorted, disjoint stretches, in turn. Counting all bundles in order, number n reads at position
 * 2n and writes at 2n + 1. An end is the first position that is not covered.
 */
export type LiveRange = number[];

export interface Liveness {
  readonly ranges: readonly LiveRange[];
  /** For each block, in their order. */
  readonly liveOut: readonly (readonly Register[])[];
}

/** Walks back from each register's uses to its writes. `effects` has an entry for each bundle of each block. */
function liveOutLists({ blocks, registerCount }: Code, effects: readonly (readonly Effects[])[]): Register[][] {
  const numbers = new Map(blocks.map((block, at) => [block, at]));
  const [predecessors, liveOut] = [0, 1].map(() => blocks.map((): number[] => []));
  // For each register, the blocks that read it before they write it, and those that write it.
  const [readers, writers] = [0, 1].map(() => new Array<number[] | undefined>(registerCount));
  const note = (lists: typeof readers, register: Register, at: number): void => {
    lists[register] ??= [];
    if (lists[register].at(-1) !== at) lists[register].push(at);
  };
  for (const [at, { successors }] of blocks.entries()) {
    for (const successor of successors) predecessors[numbers.get(successor) as number].push(at);
    for (const { reads, writes } of effects[at]) {
      for (const register of reads) if (writers[register]?.at(-1) !== at) note(readers, register, at);
      for (const register of writes) note(writers, register, at);
    }
  }
  // Each holds, for each block, the last register of which that was found true.
  const [isLiveIn, isLiveOut, isWritten] = [0, 1, 2].map(() => new Int32Array(blocks.length));
  for (let register = registerIds; register < registerCount; register++) {
    const pending = readers[register];
    if (!pending) continue;
    for (const at of writers[register] ?? []) isWritten[at] = register;
    for (let at = pending.pop(); at !== undefined; at = pending.pop()) {
      if (isLiveIn[at] === register) continue;
      isLiveIn[at] = register;
      for (const before of predecessors[at]) {
        if (isLiveOut[before] !== register) liveOut[before].push(register);
        isLiveOut[before] = register;
        if (isWritten[before] !== register) pending.push(before);
      }
    }
  }
  return liveOut;
}

export function livenessOf(code: Code): Liveness {
  const effects = code.blocks.map(({ bundles }) => bundles.map(effectsOf));
  const liveOut = liveOutLists(code, effects);
  // Built from the last position back, and then reversed.
  const ranges = sequence(code.registerCount, (): LiveRange => []);
  /** Where each register's present stretch ends, or 0 if it is not live. */
  const ends = new Int32Array(code.registerCount);
  const close = (register: Register, start: number, end: number): void => {
    const range = ranges[register];
    if (range.length > 0 && range[range.length - 1] <= end) range[range.length - 1] = start;
    else if (start < end) range.push(end, start);
    ends[register] = 0;
  };
  let position = 2 * effects.reduce((count, { length }) => count + length, 0);
  advance(position >> 2);
  for (let at = effects.length - 1; at >= 0; at--) {
    const opened = [...liveOut[at]];
    for (const register of opened) ends[register] = position;
    for (const { reads, writes, forwarded } of effects[at].reverse()) {
      position -= 2;
      for (const register of writes) {
        if (isVirtual(register))
          close(register, position + (forwarded.includes(register) ? 0 : 1), ends[register] || position + 2);
      }
      for (const register of reads) {
        if (!isVirtual(register) || ends[register] > 0) continue;
        ends[register] = position + 1;
        opened.push(register);
      }
    }
    for (const register of opened) if (ends[register] > 0) close(register, position, ends[register]);
  }
  return { ranges: ranges.map((range) => range.reverse()), liveOut };
}

export function overlaps(a: LiveRange, b: LiveRange): boolean {
  for (let i = 0, j = 0; i < a.length && j < b.length; ) {
    if (a[i + 1] <= b[j]) i += 2;
    else if (b[j + 1] <= a[i]) j += 2;
    else return true;
  }
  return false;
}

export function union(a: LiveRange, b: LiveRange): LiveRange {
  const both: LiveRange = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const fromFirst = j === b.length || (i < a.length && a[i] <= b[j]);
    const [start, end] = fromFirst ? [a[i++], a[i++]] : [b[j++], b[j++]];
    if (both.length > 0 && both[both.length - 1] >= start) both[both.length - 1] = Math.max(both[both.length - 1], end);
    else both.push(start, end);
  }
  return both;
}
