/** A function as a tree of instructions, and its text. */
import type { MachineType } from "../graph/graph.ts";

export interface Instruction {
  /** As the text format spells it, with its immediates. A local is given by its index. */
  readonly op: string;
  readonly operands: readonly Instruction[];
  /** The body of a `loop`, or the sides of an `if`. */
  readonly blocks?: readonly (readonly Instruction[])[];
}

export interface FunctionCode {
  readonly name: string;
  /** Every parameter is an `i32`. They take the first indices, before `locals`. */
  readonly parameters: readonly string[];
  readonly locals: readonly MachineType[];
  readonly body: readonly Instruction[];
}

const folded = ({ op, operands }: Instruction): string => `(${[op, ...operands.map(folded)].join(" ")})`;

function linesOf(body: readonly Instruction[], indent: string): string[] {
  return body.flatMap((instruction) => {
    const { op, operands, blocks } = instruction;
    if (!blocks) return [indent + folded(instruction)];
    const [first, second] = blocks.map((inner) => linesOf(inner, `${indent} `));
    if (op === "loop") return [`${indent}(loop`, ...first, `${indent})`];
    const otherwise = second ? [`${indent}) (else`, ...second] : [];
    return [`${indent}(if ${folded(operands[0])} (then`, ...first, ...otherwise, `${indent}))`];
  });
}

export function functionText({ name, parameters, locals, body }: FunctionCode): string {
  const head = [`(func $${name}`, ...parameters.map((each) => `(param $${each} i32)`), `(local ${locals.join(" ")})`];
  return [head.join(" "), ...linesOf(body, " "), ")"].join("\n");
}
