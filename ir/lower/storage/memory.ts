/** Decides which allocations live in registers, and lays the others out in scratch memory. */

import type { OnChip } from "../../accelerator.ts";
import { add, index, max, mul } from "../../build.ts";
import type { Buffer, Expr } from "../../expr.ts";
import { type Area, bufferAlignment } from "../../program.ts";
import { simplify } from "../../simplify/simplify.ts";
import { type Access, type Allocate, accessesOf, childrenOf, mapChildren, type Place, type Stmt } from "../../stmt.ts";
import { bitsOf } from "../../types.ts";
import { memoriesOf, traitsInside } from "../accelerator/offload.ts";
import type { LoweringState, Occupancy, PassResult, TargetTraits } from "../pass.ts";
import { roundedUp } from "./layout.ts";

/** One Allocate statement. Positions count statements in program order. */
interface Lifetime {
  readonly stmt: Allocate;
  readonly start: number;
  /** The depth of loops at which it is allocated. */
  readonly depth: number;
  readonly perThread: boolean;
  end: number;
  inRegisters: boolean;
}

const bytesOf = ({ buffer, elements }: Allocate): Expr => mul(elements, bitsOf(buffer.type) / 8);

/** Whether an access is to known elements of an allocation, as every access to registers must be. */
export function isConstantPlace(place: Place | undefined, { elements }: Allocate): boolean {
  if (elements.kind !== "constant" || place?.index.kind !== "constant") return false;
  const first = Number(place.index.value);
  return place.offsets.every((offset) => first + offset >= 0 && first + offset < elements.value);
}

/** The lifetimes of all allocations, in program order. */
function lifetimesOf(root: Stmt, target: TargetTraits): Lifetime[] {
  const all: Lifetime[] = [];
  const open = new Map<Buffer, Lifetime>();
  /** For each enclosing loop, the allocations from outside it that it uses. They must last until it ends. */
  const loops: Set<Lifetime>[] = [];
  let position = 0;

  const use = ({ buffer, place }: Access): void => {
    const life = open.get(buffer);
    if (!life) return;
    life.end = position;
    loops[life.depth]?.add(life);
    if (!isConstantPlace(place, life.stmt)) life.inRegisters = false;
  };

  const visit = (stmt: Stmt, parallel: boolean, machine: TargetTraits): void => {
    position++;
    for (const access of accessesOf(stmt)) use(access);
    const forks = stmt.kind === "loop" && stmt.style === "parallel";
    if (forks || (stmt.kind === "produce" && stmt.device)) for (const life of open.values()) life.inRegisters = false;
    if (stmt.kind === "allocate") {
      const bytes = simplify(bytesOf(stmt));
      const inRegisters = bytes.kind === "constant" && bytes.value <= machine.registerBytes && !stmt.buffer.memory;
      all.push({ stmt, start: position, end: position, depth: loops.length, perThread: parallel, inRegisters });
      open.set(stmt.buffer, all[all.length - 1]);
    }
    if (stmt.kind === "loop") loops.push(new Set());
    for (const child of childrenOf(stmt)) visit(child, parallel || forks, traitsInside(stmt, machine));
    if (stmt.kind === "loop") for (const life of loops.pop() ?? []) life.end = position;
    if (stmt.kind === "allocate") open.delete(stmt.buffer);
  };
  visit(root, false, target);
  return all;
}

/** Lets allocations that are never in use together share a slot. Gives each one's offset, and the total. */
function layOut(lifetimes: readonly Lifetime[]): { offsets: Map<Lifetime, Expr>; bytes: Expr } {
  const slots: Lifetime[][] = [];
  for (const life of lifetimes) {
    const free = slots.find((users) => users[users.length - 1].end < life.start);
    if (free) free.push(life);
    else slots.push([life]);
  }
  const offsets = new Map<Lifetime, Expr>();
  let bytes = index(0);
  for (const users of slots) {
    for (const life of users) offsets.set(life, bytes);
    const sizes = [...new Set(users.map(({ stmt }) => simplify(bytesOf(stmt))))];
    const largest = sizes.reduce((a, b) => simplify(max(a, b)));
    bytes = simplify(add(bytes, roundedUp(largest, bufferAlignment)));
  }
  return { offsets, bytes };
}

/** Scratch memory starts with what stands for the on-chip memories, of which a call uses one thread's part. */
export function planMemory({ body: root, target, signature, worker }: LoweringState): PassResult {
  const lifetimes = lifetimesOf(root, target);
  const offsets = new Map<Lifetime, Expr>();
  const onChip: Partial<Record<OnChip, Area>> = {};
  const occupancies: Occupancy[] = [];
  let end = index(0);
  for (const memory of [...memoriesOf(target), undefined]) {
    const held = lifetimes.filter((life) => !life.inRegisters && life.stmt.buffer.memory === memory?.name);
    if (held.length === 0) continue;
    const [common, own] = [false, true].map((perThread) => layOut(held.filter((life) => life.perThread === perThread)));
    const [before, after] = memory?.reserved ?? [0, 0];
    const start = add(end, before);
    const ownStart = add(add(start, common.bytes), memory ? index(0) : mul(worker, own.bytes));
    for (const [life, offset] of common.offsets) offsets.set(life, simplify(add(start, offset)));
    for (const [life, offset] of own.offsets) offsets.set(life, simplify(add(ownStart, offset)));
    const sharedBytes = add(common.bytes, before + after);
    const bytes = simplify(add(sharedBytes, memory ? own.bytes : mul(signature.threads, own.bytes)));
    if (memory) {
      onChip[memory.name] = { offset: end, bytes };
      const names = new Set(held.map(({ stmt }) => stmt.buffer.name));
      occupancies.push({ memory, names, sharedBytes, bytesPerThread: own.bytes });
    }
    end = simplify(add(end, bytes));
  }
  let next = 0;
  const place = (stmt: Stmt): Stmt => {
    if (stmt.kind !== "allocate") return mapChildren(stmt, place);
    const offset = offsets.get(lifetimes[next++]);
    return { ...stmt, offset, body: place(stmt.body) };
  };
  return { body: place(root), scratchBytes: end, occupancies, ...(occupancies.length > 0 && { onChip }) };
}
