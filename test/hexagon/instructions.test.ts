import { expect, test } from "vitest";
import { type Instruction, instruction } from "../../backends/hexagon/isa/code.ts";
import { packetFault } from "../../backends/hexagon/isa/packet.ts";
import { definitionOf } from "../../backends/hexagon/isa/table.ts";
import { allForms, Dice, type Form, packetMaker, randomInstruction } from "./random-code.ts";
import { disagreements, isAimable, needsProgram, type Trial } from "./trials.ts";

const seed = Number(process.env.BITLOOM_SEED ?? 1);
const forms = allForms.filter((form) => !needsProgram(form.opcode));

/** The instruction, with what its modifier needs beside it. */
function completed(each: Instruction): Instruction[] {
  const { isVector, storedOperand } = definitionOf(each);
  if (each.modifier === "new")
    return [instruction(isVector ? "V=vnot(V)" : "R=swiz(R)", each.operands[storedOperand], 7), each];
  return each.modifier ? [each, instruction("V=vnot(V)", 7, each.operands[0])] : [each];
}

function trialsOf(dice: Dice, form: Form): Trial[] {
  const { isVector, access, unit, operands } = definitionOf({ opcode: form.opcode });
  const hasImmediate = operands.some((operand) => operand.kind === "immediate");
  const cases = access ? 12 : isVector ? 64 : unit === "float" ? 4000 : 200;
  const trials: Trial[] = [];
  while (trials.length < (hasImmediate && !access ? 6 : 2)) {
    const instructions = completed(randomInstruction(dice, form));
    const read = operands.flatMap((operand, at) =>
      operand.kind === "register" && operand.read ? [instructions[0].operands[at]] : [],
    );
    // The first trial has different registers for its operands.
    const isVaried = trials.length > 0 || new Set(read).size === read.length;
    if (isVaried && !packetFault(instructions) && isAimable(instructions)) trials.push({ instructions, cases });
  }
  return trials;
}

test.for([
  ["scalar", false],
  ["vector", true],
] as const)("every form of every %s instruction agrees with QEMU", ([, isVector], context) => {
  const dice = new Dice(seed);
  const trials = forms
    .filter(({ opcode }) => definitionOf({ opcode }).isVector === isVector)
    .flatMap((form) => trialsOf(dice, form));
  expect(trials.length).toBeGreaterThan(500);
  expect(disagreements(context, dice, trials)).toEqual([]);
});

test("random packets agree with QEMU", (context) => {
  const dice = new Dice(seed);
  const make = packetMaker(dice, forms);
  const trials: Trial[] = [];
  while (trials.length < 1200) {
    const instructions = make();
    if (!packetFault(instructions) && isAimable(instructions)) trials.push({ instructions, cases: 6 });
  }
  for (const modifier of ["new", "cur", "tmp"]) {
    expect(
      trials.filter((trial) => trial.instructions.some((each) => each.modifier === modifier)).length,
    ).toBeGreaterThan(30);
  }
  expect(disagreements(context, dice, trials)).toEqual([]);
});
