import { type Entry, entryOf } from "../../../backends/abi/entry.ts";
import { headerOf } from "../../../backends/abi/header.ts";
import type { OptionalField } from "../../../backends/abi/struct.ts";
import { compileHexagon } from "../../../backends/hexagon/compile.ts";
import { printFunction } from "../../../backends/hexagon/isa/print.ts";
import { verifyFunction } from "../../../backends/hexagon/isa/verify.ts";
import { emittedRoutines } from "../../../backends/hexagon/routine.ts";
import { traitsOf } from "../../../backends/hexagon/traits.ts";
import { caveatFor, type Dsp, dspFor } from "../../../backends/hexagon/versions.ts";
import { quoted, ScheduleError } from "../../../ir/errors.ts";
import { lower } from "../../../ir/lower/lower.ts";
import type { Plan } from "../../../ir/plan.ts";
import type { Program } from "../../../ir/program.ts";
import type { EmitRequest, EmittedFiles } from "../../emit/emitter.ts";

function refuseMatrixUnit({ funcs }: Plan): void {
  const product = funcs.find(({ engine }) => engine === "matrix");
  if (!product) return;
  const why = "but the matrix unit exists only as a model: bitloom does not know its instructions";
  throw new ScheduleError(
    "unsupported-directive",
    `${quoted(product.definition.name)} is marked matrixUnit(), ${why}.`,
  );
}

const onChipFields = ({ onChip = {} }: Program): OptionalField[] =>
  Object.entries(onChip).map(([name, { bytes }]) => {
    const size = bytes.kind === "constant" ? `${bytes.value} bytes` : "as many bytes as scratch, or all there are,";
    const memory = name === "vtcm" ? "VTCM in one page" : "memory that is locked in L2";
    return { name, type: "pointer", meaning: `${size} of ${memory}, aligned to 128; null takes them from scratch` };
  });

export function hexagonEntry({ plan, name, dsp }: Pick<EmitRequest, "plan" | "name"> & { readonly dsp: Dsp }): Entry {
  refuseMatrixUnit(plan);
  const program = lower(plan, traitsOf(dsp));
  return entryOf(program, name, { pointer: "u32", optional: onChipFields(program) });
}

export async function emitHexagon({ plan, name, options }: EmitRequest): Promise<EmittedFiles> {
  const dsp = dspFor(options);
  const entry = hexagonEntry({ plan, name, dsp });
  const functions = emittedRoutines(entry).map((routine) => compileHexagon(routine, dsp));
  for (const { code } of functions) verifyFunction(code);
  const caveats = [caveatFor(dsp.machine) ?? []].flat();
  const remarks = [
    `${name}.s is for Hexagon ${dsp.machine.name} with 128-byte HVX, and needs no library.`,
    ...caveats,
    ...(entry.onChip?.vtcm
      ? ["A device traps on a gather or scatter outside VTCM, so there vtcm must not be null."]
      : []),
    "The calling thread does all the work. It must hold an HVX context, and round floats to nearest.",
    `A call takes at most ${Math.max(...functions.map(({ stackBytes }) => stackBytes))} bytes of stack.`,
    "A load may touch the rest of any aligned 128-byte line that holds a valid element. A store never does.",
  ];
  return {
    [`${name}.s`]: [...caveats.map((line) => `// ${line}`), ...functions.map(({ code }) => printFunction(code))].join(
      "\n",
    ),
    [`${name}.h`]: headerOf(entry, { remarks }),
  };
}
