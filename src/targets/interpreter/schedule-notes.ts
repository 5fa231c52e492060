/** The interpreter ignores a schedule's effect, so what compiled code would refuse in it is only noted. */
import { wasmTraits } from "../../../backends/wasm/traits.ts";
import { evaluator } from "../../../ir/analysis/evaluate.ts";
import { BitloomError } from "../../../ir/errors.ts";
import type { Expr } from "../../../ir/expr.ts";
import { lower, passesFor } from "../../../ir/lower/lower.ts";
import type { Interface } from "../../../ir/lower/nest/loop-nest.ts";
import type { Plan } from "../../../ir/plan.ts";
import type { ArgumentSource, Check } from "../../../ir/program.ts";
import type { Scalar } from "../../../ir/types.ts";
import type { KernelNote } from "../../runtime/executor.ts";
import type { Layout } from "../../runtime/layout.ts";

/** What one run is given. Outputs are in the pipeline's order. */
export interface RunArguments {
  readonly params: ReadonlyMap<string, Scalar>;
  readonly inputs: ReadonlyMap<string, Layout>;
  readonly outputs: readonly Layout[];
}

/** No refusal of the loop nest depends on the target, so any target's traits serve. */
function scheduledInterface(plan: Plan): Interface {
  const passes = passesFor(wasmTraits).filter(({ name }) => name === "loop-nest" || name === "check-depth");
  return lower(plan, wasmTraits, undefined, passes);
}

function argumentValue(source: ArgumentSource, { outputs }: Interface, run: RunArguments): Scalar {
  if (source.kind === "param") return run.params.get(source.name) as Scalar;
  // One thread computes everything.
  if (source.kind !== "extent" && source.kind !== "stride") return 1;
  const layout = run.outputs[outputs.indexOf(source.tensor)] ?? (run.inputs.get(source.tensor.name) as Layout);
  return (source.kind === "extent" ? layout.extents : layout.strides)[source.dimension];
}

export class ScheduleNotes {
  readonly notes: KernelNote[] = [];
  private readonly scheduled: Interface | undefined;
  private readonly noted = new Set<Check>();

  constructor(plan: Plan) {
    try {
      this.scheduled = scheduledInterface(plan);
    } catch (error) {
      if (!(error instanceof BitloomError)) throw error;
      this.note("this schedule", error);
    }
  }

  /** Notes a demand of the schedule that these sizes do not meet, the first time that a run misses it. */
  checkRun(run: RunArguments): void {
    const { scheduled } = this;
    if (!scheduled) return;
    const values = new Map(
      scheduled.arguments.map((each) => [each.variable, argumentValue(each.source, scheduled, run)]),
    );
    const evaluate = evaluator((variable) => values.get(variable) as Scalar);
    const numberOf = (e: Expr): number => Number(evaluate(e));
    const failed = scheduled.checks.find(({ holds }) => !numberOf(holds));
    if (!failed || this.noted.has(failed)) return;
    this.noted.add(failed);
    this.note("this run", failed.error(numberOf));
  }

  private note(what: string, { code, message }: BitloomError): void {
    const text = `Compiled code would refuse ${what} as ${code}: ${message}`;
    this.notes.push({ kind: "refused-schedule", func: "", message: text });
  }
}
