import { interpret } from "../../../backends/interpreter/interpret.ts";
import { index } from "../../../ir/build.ts";
import { requirements } from "../../../ir/lower/nest/loop-nest.ts";
import type { Pipeline } from "../../../ir/pipeline.ts";
import type { Plan } from "../../../ir/plan.ts";
import { resolve } from "../../../schedules/resolve.ts";
import { copyElements } from "../../runtime/copy.ts";
import type { Executor, Interface, Runnable } from "../../runtime/executor.ts";
import { heap } from "../../runtime/heap.ts";
import { denseLayout } from "../../runtime/layout.ts";
import { type ArrayOf, formatOf, viewOf } from "../../runtime/tensor.ts";
import { ScheduleNotes } from "./schedule-notes.ts";

type Given = Parameters<typeof interpret>[1] extends ReadonlyMap<string, infer Value> ? Value : never;

/** Evaluates the algorithm itself, whatever the schedule says. */
function interpreterExecutor(pipeline: Pipeline, program: Interface, schedule?: ScheduleNotes): Executor {
  return {
    threads: 1,
    notes: schedule?.notes ?? [],
    execute({ inputs, outputs, params, values }): void {
      schedule?.checkRun({
        params: new Map(
          program.arguments.flatMap(({ source }, i) => (source.kind === "param" ? [[source.name, values[i]]] : [])),
        ),
        inputs: new Map(program.inputs.map(({ name }, i) => [name, inputs[i].layout])),
        outputs: outputs.map(({ layout }) => layout),
      });
      const given = new Map<string, Given>(pipeline.params.map(({ name }, i) => [name, params[i]]));
      for (const [i, { name, type }] of program.inputs.entries()) {
        const { extents, strides } = inputs[i].layout;
        given.set(name, { data: viewOf(formatOf(type), inputs[i], heap()), extents, strides });
      }
      const extents = outputs.map(({ layout }) => layout.extents);
      for (const [i, data] of interpret(pipeline, given, extents).entries()) {
        const format = formatOf(program.outputs[i].type);
        copyElements(
          format,
          viewOf(format, outputs[i], heap()),
          outputs[i].layout,
          data as ArrayOf,
          denseLayout(extents[i]),
        );
      }
    },
    dispose(): void {},
  };
}

/**
 * It has the checks of the unscheduled pipeline, so it refuses the reads that compiled code would. `scheduled` is the
 * plan, if a schedule was given.
 */
export function forInterpreter(pipeline: Pipeline, scheduled?: Plan): Runnable {
  const program = {
    ...requirements(resolve(pipeline)),
    precomputed: [],
    readOnlyByPrecomputed: [],
    scratchBytes: index(0),
  };
  return { program, executor: interpreterExecutor(pipeline, program, scheduled && new ScheduleNotes(scheduled)) };
}
