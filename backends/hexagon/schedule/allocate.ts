/** Gives virtual registers real ones. Where too few are free, the values used least for their length are spilled. */
import { compilerBug } from "../../../ir/errors.ts";
import { registerBase, registerIds } from "../isa/definition.ts";
import {
  type Block,
  type Code,
  forEachOperand,
  isVirtual,
  pairsOf,
  passingRegister,
  type Register,
  type RegisterFile,
  renameAll,
} from "./code.ts";
import type { Frame } from "./frame.ts";
import { type LiveRange, livenessOf } from "./liveness.ts";
import { Occupancy } from "./occupancy.ts";
import type { Qfloats } from "./qfloats.ts";
import { Spiller } from "./spill.ts";

export const allocatable: Readonly<Record<RegisterFile, number>> = { R: passingRegister, V: 32, P: 4, Q: 4 };

/** A register, or the two of a pair. */
interface Group {
  readonly registers: readonly Register[];
  readonly ranges: readonly LiveRange[];
  readonly file: RegisterFile;
  /** The numbers that its instructions can encode are below this. */
  limit: number;
  /** The one block that mentions it, if there is only one. */
  home: Block | undefined;
  /** What spilling it would cost, for each position that it would free. */
  weight: number;
  /** Its real register, or the even one. */
  first: Register;
  /** How often it has lost its register. */
  evictions: number;
}

/** The weight of a value that spilling cannot shorten. Among these, the hardest to place wins. */
const unspillable = 1e90;
/** After this many, a value takes no register from another, or they could chase each other for very long. */
const mostEvictions = 2;

function lengthOf(range: LiveRange): number {
  let length = 0;
  for (let at = 0; at < range.length; at += 2) length += range[at + 1] - range[at];
  return length;
}

function groupsOf(code: Code, ranges: readonly LiveRange[], temporaries: ReadonlySet<Register>): Group[] {
  const pairs = pairsOf(code);
  const groups = new Array<Group | undefined>(code.registerCount);
  const mention = (register: Register, block: Block, limit: number): void => {
    if (!isVirtual(register)) return;
    const registers = pairs.get(register) ?? [register];
    const file = code.fileOf(register);
    groups[registers[0]] ??= {
      registers,
      ranges: registers.map((each) => ranges[each]),
      file,
      limit: allocatable[file],
      home: block,
      weight: 0,
      first: 0,
      evictions: 0,
    };
    const group = groups[registers[0]] as Group;
    group.limit = Math.min(group.limit, limit);
    group.weight += block.frequency;
    if (group.home !== block) group.home = undefined;
  };
  code.forEachOperation((op, block) => {
    forEachOperand(op, (registers, { limit }) => mention(registers[0], block, limit));
    if (op.predicate) mention(op.predicate.register, block, allocatable.P);
  });
  const all = groups.filter((group) => group !== undefined);
  for (const group of all) {
    const length = group.ranges.reduce((total, range) => total + lengthOf(range), 0);
    const difficulty = group.registers.length + (group.limit < allocatable[group.file] ? 2 : 0);
    group.weight = temporaries.has(group.registers[0]) ? unspillable * difficulty : group.weight / (length + 8);
  }
  return all;
}

class Assignment {
  readonly spilled: Group[] = [];
  private readonly holders = Array.from({ length: registerIds }, () => new Occupancy<Group>());
  private readonly nextInTurn = { R: 0, V: 0, P: 0, Q: 0 };

  /** Values that cross blocks go first, and pairs before single registers, which can fill any gap. */
  constructor(groups: readonly Group[], earlier: readonly Register[]) {
    const waiting: Group[] = [];
    for (const group of groups) {
      const first = earlier[group.registers[0]];
      if (first === undefined) waiting.push(group);
      else this.place(group, first);
    }
    const tier = ({ home, registers, limit, file }: Group): number =>
      (home ? 2 : 0) + (registers.length === 2 || limit < allocatable[file] ? 0 : 1);
    const start = ({ ranges }: Group): number => ranges[0][0] ?? ranges[1]?.[0] ?? 0;
    waiting.sort((a, b) => tier(a) - tier(b) || (a.home ? start(a) - start(b) : b.weight - a.weight));
    for (const group of waiting) {
      const free = this.freeFor(group);
      if (free !== undefined) this.place(group, free);
      else waiting.push(...this.evictFor(group));
    }
  }

  /** Short-lived values take registers in turn, so that reusing one seldom holds an instruction back. */
  private freeFor({ ranges, limit, file, home }: Group): Register | undefined {
    const count = limit / ranges.length;
    const turn = Math.ceil(this.nextInTurn[file] / ranges.length);
    for (let at = 0; at < count; at++) {
      const first =
        registerBase[file] + ranges.length * (home && !home.isScheduled ? (turn + at) % count : count - 1 - at);
      if (ranges.every((range, half) => this.holders[first + half].isFree(range))) return first;
    }
    return undefined;
  }

  private place(group: Group, first: Register): void {
    group.first = first;
    for (const [half, range] of group.ranges.entries()) this.holders[first + half].take(range, group);
    this.nextInTurn[group.file] = first - registerBase[group.file] + group.registers.length;
  }

  /** Takes the register whose holders weigh least and returns them, unless the group itself weighs less. */
  private evictFor(group: Group): Group[] {
    let best: { first: Register; holders: Group[]; weight: number } | undefined;
    const mayEvict = group.evictions <= mostEvictions || group.weight >= unspillable;
    for (let number = 0; mayEvict && number < group.limit; number += group.registers.length) {
      const first = registerBase[group.file] + number;
      const most = best?.weight ?? group.weight;
      const holders: Group[] = [];
      const isLighter = (holder: Group): boolean => holder.weight < most && holders.push(holder) > 0;
      if (!group.ranges.every((range, half) => this.holders[first + half].everyOwner(range, isLighter))) continue;
      const weight = holders.reduce((heaviest, holder) => Math.max(heaviest, holder.weight), 0);
      best = { first, holders: [...new Set(holders)], weight };
    }
    if (!best) {
      if (group.weight >= unspillable) throw compilerBug(`one packet needs too many ${group.file} registers`);
      this.spilled.push(group);
      return [];
    }
    for (const holder of best.holders) {
      holder.evictions++;
      for (const [half, range] of holder.ranges.entries()) this.holders[holder.first + half].release(range);
    }
    this.place(group, best.first);
    return best.holders;
  }
}

/** Spilling adds short-lived values, which are then fitted in among those that have their registers already. */
export function allocateRegisters(code: Code, frame: Frame, qfloats: Qfloats): void {
  const spiller = new Spiller(code, frame, qfloats);
  const real: Register[] = Array.from({ length: registerIds }, (_, register) => register);
  for (;;) {
    const { ranges } = livenessOf(code);
    const groups = groupsOf(code, ranges, spiller.temporaries);
    const { spilled } = new Assignment(groups, real);
    for (const { registers, first } of groups)
      for (const [half, each] of registers.entries()) real[each] = first + half;
    if (spilled.length === 0) break;
    spiller.spill(
      spilled.flatMap(({ registers }) => registers),
      ranges,
    );
  }
  renameAll(code, (register) => real[register]);
}
