/** Where a plain move would drop a qfloat's extra bits, the value travels in IEEE 754 form instead. */
import { type Qfloat, qfloatAt } from "../isa/qfloats.ts";
import { definitionOf } from "../isa/table.ts";
import { type Code, forEachOperand, isCopy, type Operation, operation, type Register, registerAt } from "./code.ts";

export type Qfloats = ReadonlyMap<Register, Qfloat>;

const ieeeOf = { qf32: "sf", qf16: "hf" } as const;

/** Selection copies a qfloat only from its producer into a pair for its consumer, so an operand names each register. */
export function qfloatsOf(code: Code): Qfloats {
  const formats = new Map<Register, Qfloat>();
  code.forEachOperation((op) =>
    forEachOperand(op, (registers, _, position) => {
      const format = qfloatAt(definitionOf(op), position);
      if (format) for (const register of registers) formats.set(register, format);
    }),
  );
  return formats;
}

export const toIeee = (format: Qfloat, to: Register, from: Register): Operation =>
  operation(`V.${ieeeOf[format]}=V.${format}`, [to], [from]);

/** V79 has no such conversion. Subtracting zero is one, and unlike adding zero it keeps the sign of -0. */
export function fromIeee(format: Qfloat, to: Register, from: Register, zero: Register): Operation[] {
  const ieee = ieeeOf[format];
  return [operation("V=#0", [zero]), operation(`V.${format}=vsub(V.${ieee},V.${ieee})`, [to], [from], [zero])];
}

/** Replaces the copies of qfloats that coalescing has left. */
export function convertCopies(code: Code, qfloats: Qfloats): void {
  for (const block of code.blocks) {
    block.bundles = block.bundles.flatMap((bundle) => {
      const [op] = bundle;
      const format = isCopy(op) && qfloats.get(registerAt(op, 1));
      if (!format) return [bundle];
      const [ieee, zero] = [code.newRegister("V"), code.newRegister("V")];
      const steps = [toIeee(format, ieee, registerAt(op, 1)), ...fromIeee(format, registerAt(op, 0), ieee, zero)];
      return steps.map((step) => [{ ...step, func: op.func }]);
    });
  }
}
