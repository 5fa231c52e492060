import type { HexagonCode } from "../../backends/hexagon/compile.ts";
import { dspFor } from "../../backends/hexagon/versions.ts";
import type { WasmModule } from "../../backends/wasm/abi.ts";
import type { Plan } from "../../ir/plan.ts";
import { printLoops, printStmt } from "../../ir/print.ts";
import type { Note, Program } from "../../ir/program.ts";
import type { Stmt } from "../../ir/stmt.ts";
import { resolve } from "../../schedules/resolve.ts";
import type { Func } from "../language/func.ts";
import { pipelineOf } from "../language/pipeline.ts";
import { badOption, type CompileOptions, checkCompileOptions, dspOptionNames } from "../runtime/options.ts";
import { warnOfIgnored } from "../runtime/warnings.ts";
import { buildWasm } from "../targets/wasm/build.ts";
import { algorithmText } from "./algorithm.ts";
import { type Allocation, allocationsOf } from "./allocations.ts";
import type { DspListing, LoopPackets } from "./packets.ts";

export type ExplainOptions = Pick<
  CompileOptions,
  "schedule" | "target" | "relaxedSimd" | "checked" | "dsp" | "corner" | "vectorFloats"
>;

/** What the compiler made of a pipeline. The texts are for people, and their form may change. */
export interface Explanation {
  readonly algorithm: string;
  /** The loop nest that the schedule describes, before any optimisation. */
  readonly loops: string;
  /** In order, each with the IR as it left it. */
  readonly passes: readonly { readonly name: string; readonly ir: string }[];
  /** The generated code: the text of a wasm module, and then any Hexagon assembly. */
  readonly code: string;
  /** One for each loop that runs on Hexagon. */
  readonly packets: readonly LoopPackets[];
  readonly allocations: readonly Allocation[];
  readonly notes: readonly Note[];
}

const optionNames = ["schedule", "target", "relaxedSimd", "checked", ...dspOptionNames];

interface Built {
  readonly program: Program;
  readonly wasm?: WasmModule;
  readonly onDsp: readonly DspListing[];
}

async function build(plan: Plan, options: ExplainOptions, observe: (pass: string, body: Stmt) => void): Promise<Built> {
  const listing = async (code: HexagonCode): Promise<DspListing> => (await import("./packets.ts")).listingOf(code);
  if (options.target !== "hexagon") {
    const { program, wasm, offloads } = await buildWasm(plan, options, observe);
    return { program, wasm, onDsp: await Promise.all(offloads.map(({ compiled }) => listing(compiled))) };
  }
  const { program, compiled } = (await import("../targets/hexagon/build.ts")).buildHexagon(
    plan,
    dspFor(options),
    observe,
  );
  return { program: { ...program, notes: [...program.notes, ...compiled.notes] }, onDsp: [await listing(compiled)] };
}

export async function explainWithProgram(
  outputs: Func | readonly Func[],
  options: ExplainOptions,
): Promise<{ readonly explanation: Explanation; readonly program: Program }> {
  checkCompileOptions("explain", options, optionNames);
  if (options.target === "interpreter") throw badOption("target", "one that has loops and code", options.target);
  const pipeline = pipelineOf(outputs);
  const stages: { readonly name: string; readonly body: Stmt }[] = [];
  const { program, wasm, onDsp } = await build(resolve(pipeline, options.schedule), { ...options }, (name, body) => {
    stages.push({ name, body });
  });
  const nest = stages.find(({ name }) => name === "offload")?.body ?? program.body;
  // The long texts are printed only when they are read.
  const explanation: Explanation = {
    algorithm: algorithmText(pipeline),
    loops: printLoops(nest),
    passes: stages.map(({ name, body }) => ({
      name,
      get ir(): string {
        return printStmt(body);
      },
    })),
    get code(): string {
      return [...(wasm ? [wasm.text()] : []), ...onDsp.map(({ assembly }) => assembly())].join("\n");
    },
    packets: onDsp.flatMap(({ loops }) => loops),
    allocations: allocationsOf(program),
    notes: [...program.notes, ...(wasm?.notes ?? [])],
  };
  return { explanation, program };
}

/** Compiles a pipeline as `compile` would, and shows each step instead of running it. */
export async function explain(outputs: Func | readonly Func[], options: ExplainOptions = {}): Promise<Explanation> {
  warnOfIgnored("explain", arguments, 2);
  return (await explainWithProgram(outputs, options)).explanation;
}
