/** Which instructions may share a packet. Stricter than the assembler in a few rare cases, and never laxer. */

import type { Instruction, LoopEnds } from "./code.ts";
import { type Definition, isPair, namedRegisters, registerBase } from "./definition.ts";
import { operandIds, wordsOf, writesOf } from "./operands.ts";
import { definitionOf } from "./table.ts";
import { isGather } from "./units.ts";

export const packetWords = 4;

/** Whether each instruction from `at` on can have one of its choices, with none shared. */
function assignable(choices: readonly (readonly number[])[], at = 0, taken = 0): boolean {
  if (at === choices.length) return true;
  if (choices[at].length === 0) return assignable(choices, at + 1, taken);
  for (const choice of choices[at]) if (!(choice & taken) && assignable(choices, at + 1, taken | choice)) return true;
  return false;
}

const slotChoices = Array.from({ length: 16 }, (_, slots) => [1, 2, 4, 8].filter((slot) => slot & slots));

const isStore = (form: Definition): boolean => form.access?.kind === "store";
const isSimple = (form: Definition): boolean => form.unit === "alu" || form.unit === "xtype";

/**
 * Why these forms cannot issue together, whatever their registers: slots, HVX resources and solitary instructions.
 * With `wordsOf`, this is all that a scheduler needs before registers are allocated.
 */
export function resourceFault(forms: readonly Definition[]): string | undefined {
  if (forms.length > packetWords) return "more than four instructions";
  let [branches, stores, vectorLoads, vectorStores, reserved] = [0, 0, 0, 0, 0];
  for (const form of forms) {
    if (form.excludes && forms.filter((other) => form.excludes === "all" || !isSimple(other)).length > 1) {
      return `${form.opcode} cannot share its packet with these`;
    }
    if (form.branches) branches++;
    if (isStore(form)) stores++;
    if (form.isVector && form.access) isStore(form) ? vectorStores++ : vectorLoads++;
    if (form.unit === "vectorUnaligned" || isGather(form.unit)) reserved = 0b0010;
  }
  if (branches > 1) return "two branches";
  if (vectorLoads > 1 || vectorStores > 1) return "two vector loads or two vector stores";
  if (stores > 1 && forms.some((form) => isStore(form) && form.unit !== "store"))
    return "a store that must be the only one";
  // A lone store takes slot 0.
  const slots = forms.map((form) => slotChoices[stores === 1 && isStore(form) ? 1 : form.slots]);
  if (!assignable(slots, 0, reserved)) return "too few slots";
  return assignable(forms.map((form) => form.resources)) ? undefined : "too few HVX resources";
}

function areExclusive({ predicate: a }: Instruction, { predicate: b }: Instruction): boolean {
  return !!a && !!b && a.register === b.register && !a.isNew === !b.isNew && !a.negated !== !b.negated;
}

function writeFault(instructions: readonly Instruction[], writes: readonly number[][]): string | undefined {
  for (let a = 0; a < writes.length; a++) {
    if (writes[a].some((id, at) => writes[a].indexOf(id) !== at)) return "a register is written twice";
    for (let b = 0; b < a; b++) {
      const shared = writes[a].some((id) => writes[b].includes(id));
      const isVector = definitionOf(instructions[a]).isVector || definitionOf(instructions[b]).isVector;
      if (shared && (isVector || !areExclusive(instructions[a], instructions[b]))) return "a register is written twice";
    }
  }
  return undefined;
}

/** Whether a `.new` store may take the result that a form writes to its operand number `position`. */
export function feedsNewStore(producer: Definition, position: number): boolean {
  const operand = producer.operands[position];
  if (position !== 0 && !(position === 1 && producer.syntax.startsWith("if"))) return false;
  if (operand?.kind !== "register" || !operand.written || producer.unit === "vectorLoadTemporary") return false;
  return !isStore(producer) && (operand.class === "R" || operand.class === "V" || operand.class === "VV");
}

/** Whether the predicate that a form writes may be read as `.new`. */
export const feedsNewPredicate = (producer: Definition): boolean => !producer.latePredicate;

function newStoreFault(store: Instruction, instructions: readonly Instruction[]): string | undefined {
  const form = definitionOf(store);
  const register = store.operands[form.storedOperand] as number;
  const fed = instructions.some((producer) => {
    const made = definitionOf(producer);
    return made.operands.some((operand, at) => {
      if (operand.kind !== "register" || operand.class[0] !== (form.isVector ? "V" : "R")) return false;
      const holds = producer.operands[at] === (isPair(operand) ? register & ~1 : register);
      return holds && !producer.predicate && feedsNewStore(made, at);
    });
  });
  return fed ? undefined : "a .new store has no unconditional producer";
}

/** A `.cur` or `.tmp` load must have a reader. The only store that may be one is a `.new` store of a `.cur` load. */
function forwardedLoadFault(load: Instruction, instructions: readonly Instruction[]): string | undefined {
  const id = registerBase.V + (load.operands[0] as number);
  let used = false;
  for (const other of instructions) {
    if (!operandIds(other, (operand) => operand.read).includes(id)) continue;
    const isCopy = load.modifier === "cur" && other.modifier === "new";
    if (definitionOf(other).access && !isCopy) return `a .${load.modifier} load feeds a store`;
    used = true;
  }
  return used ? undefined : `nothing reads a .${load.modifier} load`;
}

function forwardingFault(instructions: readonly Instruction[], writes: readonly number[][]): string | undefined {
  for (const each of instructions) {
    if (each.predicate?.isNew) {
      const id = registerBase.P + each.predicate.register;
      const producer = instructions[writes.findIndex((ids) => ids.includes(id))];
      if (!producer || !feedsNewPredicate(definitionOf(producer))) return "a .new predicate has no timely producer";
    }
    let fault: string | undefined;
    if (each.modifier === "new") fault = newStoreFault(each, instructions);
    if (each.modifier === "cur" || each.modifier === "tmp") fault = forwardedLoadFault(each, instructions);
    if (fault) return fault;
  }
  return undefined;
}

function loopFault(forms: readonly Definition[], ends: LoopEnds): string | undefined {
  if (!ends.endloop0 && !ends.endloop1) return undefined;
  if (forms.some((form) => form.branches)) return "a branch in the last packet of a hardware loop";
  // The marks are held in the first two words, so the assembler pads a shorter packet with nops.
  if (forms.some((form) => form.excludes === "all")) return "a solitary instruction ends a hardware loop";
  const sets = (counter: string): boolean =>
    forms.some((form) => form.implicitWrites.includes(namedRegisters.get(counter) as number));
  return (ends.endloop0 && sets("lc0")) || (ends.endloop1 && sets("lc1")) ? "a loop is set up as it ends" : undefined;
}

/** Why instructions, each of them encodable (see `operandFault`), cannot form a packet. */
export function packetFault(instructions: readonly Instruction[], ends: LoopEnds = {}): string | undefined {
  const forms = instructions.map(definitionOf);
  let words = 0;
  for (let at = 0; at < forms.length; at++) words += wordsOf(forms[at], instructions[at].operands);
  if (words > packetWords) return "more than four words";
  const fault = resourceFault(forms) ?? loopFault(forms, ends);
  if (fault) return fault;
  const writes = instructions.map(writesOf);
  return writeFault(instructions, writes) ?? forwardingFault(instructions, writes);
}
