import type { Origin } from "../../vector/code/graph.ts";
import type { Instruction, Modifier, Opcode, ParallelMark, Predicate } from "../isa/code.ts";
import { type RegisterOperand, registerBase, registerIds } from "../isa/definition.ts";
import { definitionOf } from "../isa/table.ts";

/** One register, or half of a pair. Below `registerIds` it is a real one, and from there on virtual. */
export type Register = number;
export type RegisterFile = "R" | "V" | "P" | "Q";

/** Never allocated. It passes the argument and the result, and holds the address of a distant stack slot. */
export const passingRegister = 28;
/** Never allocated. It points among the stack slots of vectors. */
export const slotRegister = 31;

/** The bytes that an access may touch. Different spaces never overlap. */
export interface Footprint {
  readonly space: object;
  /** Accesses with the same number have offsets from the same address. */
  readonly pointer: number | undefined;
  readonly offset: number;
  readonly bytes: number;
  /** What that address grows by in each iteration of its loop, if it is known. */
  readonly step?: number;
  /** For a gather and the load of its result: the space of its table, which must not change meanwhile. */
  readonly source?: object;
}

/** The space of an instruction that no access may pass. */
export const everywhere = {};

export interface Operation {
  readonly opcode: Opcode;
  /** As in an Instruction, except that a register is a list of one, and a pair a list of two. */
  readonly operands: readonly (readonly Register[] | number | string)[];
  readonly predicate?: Predicate;
  readonly modifier?: Modifier;
  readonly footprint?: Footprint;
  readonly func?: string;
}

/** Operations that must share a packet. */
export type Bundle = readonly Operation[];

export interface Block {
  readonly label: string;
  /** A jump comes last. */
  bundles: Bundle[];
  successors: Block[];
  readonly frequency: number;
  readonly rare: boolean;
  readonly func: string | undefined;
  /** Undefined outside all loops and branches, and `spare` in a copy that the usual run does not take. */
  readonly origin?: Origin | "spare";
  readonly marks: ParallelMark[];
  /** The hardware loop that it ends. */
  endsLoop?: 0 | 1;
  /** Its bundles are its packets already. */
  isScheduled?: boolean;
}

export class Code {
  blocks: Block[] = [];
  private readonly files: RegisterFile[] = [];
  private labels = 0;

  get registerCount(): number {
    return registerIds + this.files.length;
  }

  newRegister(file: RegisterFile): Register {
    return registerIds + this.files.push(file) - 1;
  }

  fileOf(register: Register): RegisterFile {
    return this.files[register - registerIds];
  }

  forEachOperation(visit: (op: Operation, block: Block) => void): void {
    for (const block of this.blocks) for (const bundle of block.bundles) for (const op of bundle) visit(op, block);
  }

  /** The caller puts it among `blocks`. */
  newBlock({ frequency, rare, func, origin }: Pick<Block, "frequency" | "rare" | "func" | "origin">): Block {
    return { label: `b${this.labels++}`, bundles: [], successors: [], frequency, rare, func, origin, marks: [] };
  }
}

export const isVirtual = (register: Register): boolean => register >= registerIds;

/** Every field is named, so that all operations have one shape and a scheduler reads them quickly. */
export const operation = (opcode: Opcode, ...operands: Operation["operands"]): Operation => ({
  opcode,
  operands,
  predicate: undefined,
  modifier: undefined,
  footprint: undefined,
  func: undefined,
});

export const isCopy = ({ opcode }: Operation): boolean => opcode === "R=R" || opcode === "V=V";
export const registerAt = ({ operands }: Operation, position: number): Register =>
  (operands[position] as Register[])[0];

export function forEachOperand(
  op: Operation,
  visit: (registers: readonly Register[], operand: RegisterOperand, position: number) => void,
): void {
  const { operands } = definitionOf(op);
  for (let position = 0; position < operands.length; position++) {
    const operand = operands[position];
    if (operand.kind === "register") visit(op.operands[position] as Register[], operand, position);
  }
}

export interface Effects {
  /** Registers whose values from before the packet are read. */
  readonly reads: readonly Register[];
  readonly writes: readonly Register[];
  /** Those of `writes` whose old values the packet cannot see, since a load forwards the new ones. */
  readonly forwarded: readonly Register[];
}

const noRegisters: readonly Register[] = [];

export function effectsOf(bundle: Bundle): Effects {
  const reads: Register[] = [];
  const writes: Register[] = [];
  let forwarded = noRegisters;
  for (let at = 0; at < bundle.length; at++) {
    const { modifier } = bundle[at];
    if (modifier === "cur" || modifier === "tmp") forwarded = [...forwarded, registerAt(bundle[at], 0)];
  }
  // Every pass of the scheduler comes here for every bundle, and counted loops are faster than iterators.
  for (let at = 0; at < bundle.length; at++) {
    const op = bundle[at];
    const { operands, implicitReads, implicitWrites, storedOperand } = definitionOf(op);
    if (implicitReads.length > 0) reads.push(...implicitReads);
    if (implicitWrites.length > 0) writes.push(...implicitWrites);
    if (op.predicate && !op.predicate.isNew) reads.push(op.predicate.register);
    for (let position = 0; position < operands.length; position++) {
      const operand = operands[position];
      if (operand.kind !== "register") continue;
      const isRead = operand.read && !(position === storedOperand && op.modifier === "new");
      const registers = op.operands[position] as Register[];
      for (let half = 0; half < registers.length; half++) {
        if (operand.written) writes.push(registers[half]);
        if (isRead && (forwarded === noRegisters || !forwarded.includes(registers[half]))) reads.push(registers[half]);
      }
    }
  }
  return { reads, writes, forwarded };
}

/** The pair that each register is half of, for those that are. */
export function pairsOf(code: Code): Map<Register, readonly Register[]> {
  const pairs = new Map<Register, readonly Register[]>();
  code.forEachOperation(({ operands }) => {
    for (const each of operands)
      if (typeof each === "object" && each.length === 2) pairs.set(each[0], each).set(each[1], each);
  });
  return pairs;
}

export function renamed(op: Operation, rename: (register: Register) => Register): Operation {
  const { opcode, operands, predicate, modifier, footprint, func } = op;
  return {
    opcode,
    operands: operands.map((operand) => (typeof operand === "object" ? operand.map(rename) : operand)),
    predicate: predicate && { ...predicate, register: rename(predicate.register) },
    modifier,
    footprint,
    func,
  };
}

/** Renames every register, and drops the copies that then do nothing. */
export function renameAll(code: Code, rename: (register: Register) => Register): void {
  const doesNothing = (op: Operation): boolean => isCopy(op) && registerAt(op, 0) === registerAt(op, 1);
  for (const block of code.blocks) {
    block.bundles = block.bundles
      .map((bundle) => bundle.map((op) => renamed(op, rename)))
      .filter((bundle) => bundle.length > 1 || !bundle.some(doesNothing));
  }
}

/** Its registers must be real. */
export function instructionOf(op: Operation): Instruction {
  const { opcode, predicate, modifier } = op;
  const operands = [...op.operands] as (number | string)[];
  forEachOperand(op, ([first], operand, position) => {
    operands[position] = first - registerBase[operand.class];
  });
  return {
    opcode,
    operands,
    modifier,
    predicate: predicate && { ...predicate, register: predicate.register - registerBase.P },
  };
}
