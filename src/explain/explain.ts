import { printLoops, printStmt } from "../../ir/print.ts";
import type { Note, Program } from "../../ir/program.ts";
import type { Stmt } from "../../ir/stmt.ts";
import { resolve } from "../../schedules/resolve.ts";
import type { Func } from "../language/func.ts";
import { pipelineOf } from "../language/pipeline.ts";
import type { CompileOptions } from "../runtime/options.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { targetFor } from "../targets/lookup.ts";
import { checkCompileOptions, targetOptionNames } from "../targets/options.ts";
import type { MachineOptions } from "../targets/registry.ts";
import { algorithmText } from "./algorithm.ts";
import { type Allocation, allocationsOf } from "./allocations.ts";
import type { LoopPackets } from "./packets.ts";

export type ExplainOptions = MachineOptions & Pick<CompileOptions, "schedule" | "target" | "checked">;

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

export async function explainWithProgram(
  outputs: Func | readonly Func[],
  options: ExplainOptions,
): Promise<{ readonly explanation: Explanation; readonly program: Program }> {
  const names = ["schedule", "target", "checked", ...targetOptionNames("machine")];
  checkCompileOptions("explain", options, names, "explain");
  const pipeline = pipelineOf(outputs);
  const stages: { readonly name: string; readonly body: Stmt }[] = [];
  const [plan, settings] = [resolve(pipeline, options.schedule), { ...options }];
  const listing = await (await targetFor(settings, "explain")).explain(plan, settings, (name, body) => {
    stages.push({ name, body });
  });
  const { program, packets, notes } = listing;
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
      return listing.code();
    },
    packets,
    allocations: allocationsOf(program),
    notes,
  };
  return { explanation, program };
}

/** Compiles a pipeline as `compile` would, and shows each step instead of running it. */
export async function explain(outputs: Func | readonly Func[], options: ExplainOptions = {}): Promise<Explanation> {
  warnOfIgnored("explain", arguments, 2);
  return (await explainWithProgram(outputs, options)).explanation;
}
