import type { Pipeline } from "../ir/pipeline.ts";
import type { Plan, PlannedFunc, Stage } from "../ir/plan.ts";
import { emptySchedule, type Schedule } from "../ir/schedule.ts";
import { placeOnAccelerator } from "./accelerator/directives.ts";
import { apply } from "./directives/apply.ts";
import { casesOf } from "./directives/nests.ts";
import { roundedDimensions } from "./directives/tails.ts";
import type { DraftFunc, DraftStage } from "./draft.ts";
import { closureOf, funcsNamed } from "./graph.ts";
import { planOutputs } from "./outputs.ts";
import { type Placement, placeFuncs, prefetchSource } from "./placement.ts";
import { withAccumulators } from "./rewrites/accumulators.ts";
import { checkedSchedule } from "./stored/validate.ts";
import { survey } from "./survey.ts";
import { Workspace } from "./workspace.ts";

function plannedStage(workspace: Workspace, stage: DraftStage): Stage {
  const { over, at, value, combine, standsFor } = stage;
  const nests = casesOf(stage.nest).map(({ condition, nest }) => ({
    condition,
    roots: nest.roots,
    steps: nest.steps,
    loops: withAccumulators(stage, nest),
    prefetches: nest.prefetches.map((prefetch) => ({
      source: prefetchSource(workspace, stage, prefetch),
      loop: prefetch.loop,
      distance: prefetch.distance,
    })),
  }));
  return { over, at, value, combine, standsFor, nests };
}

const plannedFunc = (workspace: Workspace, func: DraftFunc, placement: Placement): PlannedFunc => ({
  ...placement,
  definition: func.definition,
  dimensions: roundedDimensions(func),
  storageOrder: func.storageOrder,
  stages: func.stages.map((stage) => plannedStage(workspace, stage)),
});

const outputCopy: Placement = { compute: { kind: "root" }, precompute: false };

/** Applies a schedule to a pipeline, or refuses it with a `ScheduleError`. */
export function resolve(pipeline: Pipeline, schedule: Schedule = emptySchedule): Plan {
  const { directives } = checkedSchedule(schedule);
  const workspace = new Workspace(pipeline, survey(directives));
  for (const [i, directive] of directives.entries()) apply(workspace, { directive, position: i + 1 });
  const placements = placeFuncs(workspace);
  placeOnAccelerator(workspace, placements);
  const outputs = planOutputs(workspace);
  const needed = closureOf(
    workspace,
    outputs.map(({ func }) => func),
  );
  const funcs = funcsNamed(workspace, needed).map((func) =>
    plannedFunc(workspace, func, placements.get(func) ?? outputCopy),
  );
  const preconditions = pipeline.funcs.flatMap((func) => func.preconditions ?? []);
  return { funcs, outputs, inputs: pipeline.inputs, params: pipeline.params, preconditions };
}
