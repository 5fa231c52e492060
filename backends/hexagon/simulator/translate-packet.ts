/**
 * One packet as JavaScript. Scalar register number `id` is the variable `r<id>`, and `n<id>` until the packet ends. No
 * name from the program reaches the source: labels become numbers.
 */
import { type Instruction, type Packet, vectorBytes } from "../isa/code.ts";
import { type Definition, isPair, namedRegisters, type RegisterOperand, registerBase } from "../isa/definition.ts";
import { idsOf, operandIds } from "../isa/operands.ts";
import { qfloatAt } from "../isa/qfloats.ts";
import type { Access } from "../isa/row.ts";
import { definitionOf } from "../isa/table.ts";
import { inputsOf } from "./lanes/routine.ts";
import { sitesPerPacket } from "./memory.ts";
import { type Turn, turnsOf } from "./order.ts";
import { isVectorId, temporaryAddress, vectorAddress } from "./registers.ts";

/** What the packets of a block share. */
export interface BlockScope {
  /** Source for the address of a label. */
  label(name: string): string;
  /** The variable that holds an instruction's routine. */
  routine(definition: Definition): string;
  readonly tracksQfloats: boolean;
  /** Ids of the scalar registers that the block names, and of those that it changes. */
  readonly used: Set<number>;
  readonly changed: Set<number>;
}

interface PacketScope {
  readonly block: BlockScope;
  readonly index: number;
  /** Cycles from the start of the block. */
  readonly offset: number;
  readonly written: Set<number>;
  /** Where this packet's value of a vector is, if not in its register: for `.new`, and for all readers of a `.tmp`. */
  readonly newAddresses: Map<number, number>;
  readonly readAddresses: Map<number, number>;
  /** Vectors that a `.cur` or `.tmp` load gives to the rest of the packet. */
  readonly forwarded: Set<number>;
  readonly epilogue: string[];
}

class InstructionTranslator {
  private readonly packet: PacketScope;
  private readonly turn: Turn;
  private readonly instruction: Instruction;
  private readonly form: Definition;
  private readonly site: number;

  constructor(packet: PacketScope, turn: Turn) {
    this.packet = packet;
    this.turn = turn;
    this.instruction = turn.instruction;
    this.form = definitionOf(turn.instruction);
    this.site = packet.index * sitesPerPacket + turn.position;
  }

  translate(): string {
    const { form } = this;
    const parts = [
      this.packet.block.tracksQfloats && this.trackQfloats(),
      form.access && !form.access.indirect && this.access(form.access),
      form.scalar && this.assignments(form.scalar),
    ];
    if (form.lanes || form.floats) {
      const inputs = inputsOf(form).map((operand) => this.read(operand.name));
      parts.push(`${this.packet.block.routine(form)}(${[this.vectorResult(), ...inputs].join(", ")});`);
    }
    return this.guarded(parts.filter(Boolean).join(" "));
  }

  /** Gives the checks of the qfloats that it reads. What it writes is recorded when the packet ends. */
  private trackQfloats(): string {
    const { form, instruction, packet } = this;
    const checks: string[] = [];
    for (const [at, operand] of form.operands.entries()) {
      if (operand.kind !== "register" || operand.class[0] !== "V") continue;
      const format = JSON.stringify(qfloatAt(form, at));
      for (const id of idsOf(operand, instruction.operands[at] as number)) {
        if (operand.read && format) {
          const isLost = packet.forwarded.has(id) || `qfloats.formats[${id}] !== ${format}`;
          checks.push(`if (${isLost}) qfloats.stop(${this.site}, ${format});`);
        }
        if (!operand.written) continue;
        if (instruction.modifier === "cur" || instruction.modifier === "tmp") packet.forwarded.add(id);
        if (instruction.modifier !== "tmp") packet.epilogue.push(this.guarded(`qfloats.formats[${id}] = ${format};`));
      }
    }
    return checks.join(" ");
  }

  private guarded(source: string): string {
    const { predicate } = this.instruction;
    if (!predicate) return `{ ${source} }`;
    const register = this.scalar(registerBase.P + predicate.register, predicate.isNew);
    return `if ((${register} & 1) === ${predicate.negated ? 0 : 1}) { ${source} }`;
  }

  private scalar(id: number, isNew = false): string {
    this.packet.block.used.add(id);
    return `${isNew ? "n" : "r"}${id}`;
  }

  private assigned(id: number): string {
    this.packet.written.add(id);
    return this.scalar(id, true);
  }

  /** The operand that a name in a meaning stands for: `s`, `s1` or `imm`. */
  private position(name: string): number {
    const bare = /^[a-z][01]$/.test(name) && !namedRegisters.has(name) ? name[0] : name;
    return this.form.operands.findIndex((operand) => operand.name === bare);
  }

  private ids(name: string): number[] {
    const named = namedRegisters.get(name);
    if (named !== undefined) return [named];
    const at = this.position(name);
    const ids = idsOf(this.form.operands[at] as RegisterOperand, this.instruction.operands[at] as number);
    return name.length === 2 ? [ids[Number(name[1])]] : ids;
  }

  private read(name: string): string {
    const at = this.position(name);
    const operand = this.form.operands[at];
    const value = this.instruction.operands[at];
    if (operand?.kind === "label") return this.packet.block.label(value as string);
    if (operand?.kind === "immediate") return `(${(value as number) | 0})`;
    if (!operand && !namedRegisters.has(name)) return this.provided(name);
    const [id, high] = this.ids(name);
    const isNew = this.instruction.modifier === "new" && at === this.form.storedOperand;
    if (isVectorId(id)) {
      const { newAddresses, readAddresses } = this.packet;
      const moved = isNew ? newAddresses : readAddresses;
      const movedHigh = high === undefined ? undefined : moved.get(high);
      return `${movedHigh === undefined ? (moved.get(id) ?? vectorAddress(id)) : movedHigh - vectorBytes}`;
    }
    return high === undefined ? this.scalar(id, isNew) : `joinWords(${this.scalar(id)}, ${this.scalar(high)})`;
  }

  /** A name in a meaning that is no operand. */
  private provided(name: string): string {
    const { index, offset } = this.packet;
    if (name === "next") return `${index + 1}`;
    if (name === "npu") return `npu.at(${this.site}, ${offset})`;
    if (name === "fetchLine") return `((address) => caches.fetchLine(address, ${offset}))`;
    if (name === "fetchBox") return `((...box) => fetchBox(${this.site}, ${offset}, ...box))`;
    return ["reserve", "isReserved", "release"].includes(name) ? `memory.${name}` : name;
  }

  private expression(text: string): string {
    return text.replace(/(?<![.\w])[a-z]\w*/g, (name) => this.read(name));
  }

  private assignment(statement: string): string {
    const [, name, text] = /^(\w+) = (.*)$/.exec(statement) ?? [];
    if (!name) return `${this.expression(statement)};`;
    const value = this.expression(text);
    if (name === "pc") return `pc = ${value}; taken = true;`;
    const [id, high] = this.ids(name);
    if (high !== undefined) {
      return `long[0] = ${value}; ${this.assigned(id)} = longWords[0]; ${this.assigned(high)} = longWords[1];`;
    }
    return `${this.assigned(id)} = (${value}) ${id >= registerBase.P && id < registerBase.Q ? "& 255" : "| 0"};`;
  }

  private assignments(text: string): string {
    return text
      .split("; ")
      .map((statement) => this.assignment(statement))
      .join(" ");
  }

  /** The address to which the instruction's vector result goes. */
  private vectorResult(): number {
    const ids = operandIds(this.instruction, (operand) => operand.written).filter(isVectorId);
    const home = vectorAddress(ids[0]);
    if (this.instruction.modifier === "tmp") return this.packet.readAddresses.get(ids[0]) as number;
    if (!this.turn.deferred) return home;
    const temporary = temporaryAddress(this.turn.position);
    for (const [at, id] of ids.entries()) this.packet.newAddresses.set(id, temporary + at * vectorBytes);
    this.packet.epilogue.push(this.guarded(`copyVectors(${home}, ${temporary}, ${ids.length * vectorBytes});`));
    return temporary;
  }

  private access(access: Access): string {
    const { bytes, kind } = access;
    const isVector = bytes === vectorBytes;
    const rounding = isVector && !access.unaligned ? `& ${-vectorBytes}` : "| 0";
    const address = `const a = (${this.expression(access.address)}) ${rounding};`;
    const timed = (at: string): string =>
      `caches.${isVector ? "vector" : "scalar"}${kind === "load" ? "Load" : "Store"}` +
      `(${at}, ${this.packet.index}, ${this.packet.offset});`;
    if (access.mask !== undefined) {
      const operands = [this.site, this.read("s"), "a", this.read("v"), access.mask ? 255 : 0];
      return `${address} if (memory.storeMasked(${operands.join(", ")})) ${timed("a")}`;
    }
    const permission = kind === "store" ? "write" : isVector ? "line" : "read";
    const misaligned = isVector || bytes === 1 ? "" : ` || a & ${bytes - 1}`;
    const unknown = `(a - allowed[${2 * this.site}]) >>> 0 >= allowed[${2 * this.site + 1}]`;
    const check = `if (${unknown}${misaligned}) memory.check(${this.site}, a, ${bytes}, "${permission}");`;
    const secondLine = access.unaligned ? `if (a & ${vectorBytes - 1}) ${timed(`a + ${vectorBytes}`)}` : "";
    return `${address} ${check} ${timed("a")} ${secondLine} ${this.transfer(access)}`;
  }

  private transfer({ kind, bytes, signed, data = [], onlyIf }: Access): string {
    if (bytes === vectorBytes) {
      return kind === "load"
        ? `memory.loadVector(${this.vectorResult()}, a);`
        : `memory.storeVector(${this.read("s")}, a);`;
    }
    const cell = (word: number): string =>
      bytes > 2 ? `words[(a >>> 2) + ${word}]` : bytes === 2 ? "halves[a >>> 1]" : "octets[a >>> 0]";
    if (kind === "store") {
      const stores = data.map((text, word) => `${cell(word)} = ${this.expression(text)};`).join(" ");
      return onlyIf ? `if (${this.expression(onlyIf)}) { ${stores} }` : stores;
    }
    const extend = signed && bytes < 4 ? ` << ${32 - 8 * bytes} >> ${32 - 8 * bytes}` : "";
    return `const loaded0 = ${cell(0)}${extend}${bytes === 8 ? `, loaded1 = ${cell(1)}` : ""};`;
  }
}

/** Gives a `.tmp` load a place, with a copy of its register's partner beside it if they are read as a pair. */
function placeTemporaryLoad(instructions: readonly Instruction[], scope: PacketScope): string {
  const position = instructions.findIndex((each) => each.modifier === "tmp");
  if (position < 0) return "";
  const id = registerBase.V + (instructions[position].operands[0] as number);
  const place = (register: number): number => temporaryAddress(position) + (register & 1) * vectorBytes;
  scope.readAddresses.set(id, place(id));
  const inPair = instructions.some((each) =>
    operandIds(each, (operand) => operand.read && isPair(operand)).includes(id),
  );
  return inPair ? `copyVectors(${place(id ^ 1)}, ${vectorAddress(id ^ 1)}, ${vectorBytes});` : "";
}

export function translatePacket({ instructions }: Packet, index: number, offset: number, block: BlockScope): string {
  const scope: PacketScope = {
    block,
    index,
    offset,
    written: new Set(),
    newAddresses: new Map(),
    readAddresses: new Map(),
    forwarded: new Set(),
    epilogue: [],
  };
  const prologue = placeTemporaryLoad(instructions, scope);
  const body = turnsOf(instructions).map((turn) => new InstructionTranslator(scope, turn).translate());
  const written = [...scope.written];
  for (const id of written) block.changed.add(id);
  const declarations = written.map((id) => `let n${id} = r${id};`);
  const commits = written.map((id) => `r${id} = n${id};`);
  return `{ ${[prologue, ...declarations, ...body, ...scope.epilogue, ...commits].join(" ")} }`;
}
