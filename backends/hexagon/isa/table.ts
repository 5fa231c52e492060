/** The instruction table: every instruction that bitloom emits. */

import { compilerBug } from "../../../ir/errors.ts";
import type { Instruction, Modifier, Opcode } from "./code.ts";
import { type Definition, define } from "./definition.ts";
import type { Row } from "./row.ts";
import { controlRows } from "./table/control.ts";
import { floatRows } from "./table/float.ts";
import { memoryRows } from "./table/memory.ts";
import { npuRows } from "./table/npu.ts";
import { scalarRows } from "./table/scalar.ts";
import { vectorAluRows } from "./table/vector-alu.ts";
import { vectorFloatRows } from "./table/vector-float.ts";
import { vectorMultiplyRows } from "./table/vector-multiply.ts";
import { vectorPermuteRows } from "./table/vector-permute.ts";
import { vectorShiftRows } from "./table/vector-shift.ts";

/** An opcode's plain form, then its predicated and modified ones as they are asked for. */
type Forms = (Definition | undefined)[];

let table: Map<Opcode, Forms> | undefined;

function formsByOpcode(): Map<Opcode, Forms> {
  if (table) return table;
  table = new Map();
  const scalar = [...scalarRows(), ...floatRows(), ...memoryRows(), ...controlRows()];
  const vector = [...vectorAluRows(), ...vectorShiftRows(), ...vectorMultiplyRows(), ...vectorPermuteRows()];
  for (const definition of [...scalar, ...vector, ...vectorFloatRows(), ...npuRows()].map((row) => define(row))) {
    if (table.has(definition.opcode)) throw compilerBug(`the table has ${definition.opcode} twice`);
    table.set(definition.opcode, [definition]);
  }
  return table;
}

export const opcodes = (): Opcode[] => [...formsByOpcode().keys()];
export const hasOpcode = (opcode: Opcode): boolean => formsByOpcode().has(opcode);

const modifierOrder: readonly (Modifier | undefined)[] = [undefined, "new", "cur", "tmp", "taken"];

function modified(row: Row, modifier: Modifier | undefined): Row {
  const isVector = row.unit.startsWith("vector");
  switch (modifier) {
    case "new":
      return { ...row, syntax: `${row.syntax}.new`, unit: isVector ? "vectorStoreNew" : "slot0" };
    case "cur":
      return { ...row, syntax: row.syntax.replace("=", ".cur=") };
    case "tmp":
      return { ...row, syntax: row.syntax.replace("=", ".tmp="), unit: "vectorLoadTemporary" };
    default:
      return row;
  }
}

function derive(plain: Definition, predicated: boolean, modifier: Modifier | undefined): Definition | undefined {
  if (modifier && !plain.modifiers?.includes(modifier)) return undefined;
  if (modifier && (plain.isVector ? predicated : modifier === "taken" && !predicated)) return undefined;
  const syntax = predicated ? plain.predicated : plain.syntax;
  return syntax === undefined ? undefined : define(modified({ ...plain, syntax }, modifier), plain.opcode);
}

/** The definition of an opcode under a predicate and a modifier, if the machine has that form. */
export function formOf(opcode: Opcode, predicated = false, modifier?: Modifier): Definition | undefined {
  const forms = formsByOpcode().get(opcode);
  if (!forms) return undefined;
  const at = (modifier ? 2 * modifierOrder.indexOf(modifier) : 0) + (predicated ? 1 : 0);
  forms[at] ??= derive(forms[0] as Definition, predicated, modifier);
  return forms[at];
}

/** The form that an instruction uses. Its operands play no part, so it serves before registers are allocated too. */
export function definitionOf(
  instruction: Pick<Instruction, "opcode" | "modifier"> & { predicate?: unknown },
): Definition {
  const { opcode, predicate, modifier } = instruction;
  const form = formOf(opcode, predicate !== undefined, modifier);
  if (form) return form;
  throw compilerBug(`Hexagon has no ${predicate ? "predicated " : ""}${opcode}${modifier ? ` with .${modifier}` : ""}`);
}
