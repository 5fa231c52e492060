/** An output is computed straight into the caller's buffer where it can be, and is copied there otherwise. */

import { tileSide } from "../ir/accelerator.ts";
import { call } from "../ir/build.ts";
import type { Plan } from "../ir/plan.ts";
import { bitsOf } from "../ir/types.ts";
import { mark } from "./directives/loops.ts";
import type { DraftFunc } from "./draft.ts";
import { liveFuncs, readersAmong } from "./graph.ts";
import { pureDefinition, type Workspace } from "./workspace.ts";

/** One 128-bit register, 16 lanes of a sub-byte type, or a row of one of the matrix engine's tiles. */
const copyWidth = ({ engine, definition }: DraftFunc): number =>
  engine ? tileSide : Math.min(128 / bitsOf(definition.type), 16);

function addCopy(workspace: Workspace, source: DraftFunc): DraftFunc {
  const { variables } = source.definition;
  const name = workspace.freshName(`${source.name}.output`);
  const func = workspace.add(pureDefinition(name, variables, call(source.definition, variables)), {
    defaultPlace: "root",
  });
  if (variables.length > 0) {
    const [stage] = func.stages;
    const directive = { kind: "vectorize", target: name, loop: variables[0].name, width: copyWidth(source) } as const;
    mark(
      { func, stage, nest: stage.nest, site: { directive, position: 0 } },
      directive.loop,
      "vectorized",
      directive.width,
    );
  }
  return func;
}

export function planOutputs(workspace: Workspace): Plan["outputs"] {
  const live = liveFuncs(workspace);
  return workspace.pipeline.outputs.map(({ name }) => {
    const func = workspace.funcs.get(name) as DraftFunc;
    // A reader or a scatter may need elements that the caller did not ask for, and an engine writes to on-chip memory.
    const staysInRegion =
      !func.engine &&
      readersAmong(live, name).length === 0 &&
      func.stages.every(({ at }) => func.definition.variables.every((variable, d) => at[d] === variable));
    return { name, func: staysInRegion ? name : addCopy(workspace, func).name };
  });
}
