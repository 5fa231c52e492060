/**
 * HVX float instructions, with IEEE 754 standing in for the qfloat formats. A qfloat is held here as the IEEE value with
 * its exponent rotated below its significand, so that code which forgets to convert one goes wrong as on a device.
 */
import { bitsOfFloat, floatValue, halfBits, halfValue } from "../../../../ir/halves.ts";
import { vectorBytes } from "../../isa/code.ts";
import { type Definition, isPair, type RegisterOperand } from "../../isa/definition.ts";
import { vectorMemory, vectorWords } from "../registers.ts";

/** A destination may also be a source, so results wait here. */
const results = new Int32Array(vectorBytes / 2);

const library = {
  words: vectorWords,
  halves: new Uint16Array(vectorMemory.buffer),
  results,
  resultHalves: new Uint16Array(results.buffer),
  halfBits,
  halfValue,
  real: floatValue,
  bits: bitsOfFloat,
  turn: (word: number, count: number): number => (word << count) | (word >>> (32 - count)),
  turnHalf: (half: number, count: number): number => ((half << count) | (half >>> (16 - count))) & 0xffff,
};

interface Format {
  readonly bytes: 2 | 4;
  readonly read: (cell: string) => string;
  readonly write: (value: string) => string;
}

const formats: Readonly<Record<string, Format>> = {
  sf: { bytes: 4, read: (cell) => `real(${cell})`, write: (value) => `bits(${value})` },
  qf32: { bytes: 4, read: (cell) => `real(turn(${cell}, 23))`, write: (value) => `turn(bits(${value}), 9)` },
  hf: { bytes: 2, read: (cell) => `halfValue(${cell})`, write: (value) => `halfBits(${value})` },
  qf16: {
    bytes: 2,
    read: (cell) => `halfValue(turnHalf(${cell}, 10))`,
    write: (value) => `turnHalf(halfBits(${value}), 6)`,
  },
  w: { bytes: 4, read: (cell) => cell, write: (value) => value },
};
const mask: Format = { bytes: 4, read: (cell) => cell, write: (value) => `${value} ? -1 : 0` };

/** A pair has the even lanes in its low vector. */
const position = (operand: RegisterOperand): string => (isPair(operand) ? "((i & 1) * 32 + (i >> 1))" : "i");

/** It takes the address of the result, and then those of the operands. */
export function floatRoutine({ operands, pieces, floats }: Definition): (...addresses: number[]) => void {
  const [result, ...inputs] = (operands as readonly RegisterOperand[]).map((operand, at) => ({
    ...operand,
    format: formats[/^\.(\w+)/.exec(pieces[at + 1])?.[1] ?? ""] ?? mask,
  }));
  const reads = inputs.map((input) => {
    const { name, format } = input;
    const cell = format.bytes === 4 ? `words[(${name}At >> 2)` : `halves[(${name}At >> 1)`;
    return `const ${name} = ${format.read(`${cell} + ${position(input)}]`)};`;
  });
  const bytes = (isPair(result) ? 2 : 1) * vectorBytes;
  const cell = `${result.format.bytes === 4 ? "results" : "resultHalves"}[${position(result)}]`;
  const source = `
    const { ${Object.keys(library)} } = library;
    return (to, ${inputs.map(({ name }) => `${name}At`)}) => {
      for (let i = 0; i < ${bytes / result.format.bytes}; i++) {
        ${reads.join(" ")}
        ${cell} = ${result.format.write(`(${floats})`)};
      }
      for (let i = 0; i < ${bytes / 4}; i++) words[(to >> 2) + i] = results[i];
    };`;
  return new Function("library", source)(library);
}
