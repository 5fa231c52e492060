import { compileHexagon, type HexagonCode } from "../../../backends/hexagon/compile.ts";
import { offloadedRoutine, routineOf } from "../../../backends/hexagon/routine.ts";
import { traitsOf } from "../../../backends/hexagon/traits.ts";
import type { Dsp } from "../../../backends/hexagon/versions.ts";
import type { Offload } from "../../../backends/wasm/abi.ts";
import { lower } from "../../../ir/lower/lower.ts";
import type { Plan } from "../../../ir/plan.ts";
import type { Program } from "../../../ir/program.ts";
import type { Stmt } from "../../../ir/stmt.ts";
import type { CompiledOffload } from "./offloads.ts";

/** Lowers a plan and compiles all of it for the DSP. `observe` sees the IR after each pass. */
export function buildHexagon(
  plan: Plan,
  dsp: Dsp,
  observe?: (pass: string, body: Stmt) => void,
): { readonly program: Program; readonly compiled: HexagonCode } {
  const program = lower(plan, traitsOf(dsp), observe);
  return { program, compiled: compileHexagon(routineOf(program, "kernel"), dsp) };
}

export const buildOffloads = (program: Program, offloads: readonly Offload[], dsp: Dsp): CompiledOffload[] =>
  offloads.map((offload, at) => ({
    ...offload,
    compiled: compileHexagon(offloadedRoutine(program, offload, `offload${at}`), dsp),
  }));
