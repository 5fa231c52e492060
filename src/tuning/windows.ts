/** Where scalar loops would take too long over a whole output, they compute a few small windows of it. */
import { sequence } from "../../ir/lists.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Schedule } from "../../ir/schedule.ts";
import { isSubByte } from "../../ir/types.ts";
import { shapeOf } from "../../schedules/model/workload.ts";
import { plainOperations } from "../../schedules/search/plain.ts";
import { Structure } from "../../schedules/search/structure.ts";
import { unusedName } from "../../schedules/workspace.ts";
import { Func, i32, Param, Var } from "../core.ts";
import { denseLayout } from "../runtime/layout.ts";

export interface Windows {
  readonly extents: readonly number[];
  /** Where each one starts. */
  readonly corners: readonly (readonly number[])[];
}

const windowCount = 8;
/** Of scalar loops that the engine has not optimised yet. */
const operationsInSecond = 2e9;

/** Windows that take about `seconds` in all. Nothing, if the whole output takes no longer or windows save little. */
export function windowsFor(structure: Structure, seconds: number): Windows | undefined {
  const { pipeline, workload } = structure;
  const [[output, ...others], all] = [pipeline.outputs, plainOperations(structure)];
  const allowed = seconds * operationsInSecond;
  if (all <= allowed || others.length > 0 || isSubByte(output.type)) return undefined;
  const whole = shapeOf(workload, output).extents;
  let [extents, operations] = [whole, all];
  while (windowCount * operations > Math.min(allowed, all / 2) && extents.some((extent) => extent > 1)) {
    const longest = extents.indexOf(Math.max(...extents));
    extents = extents.with(longest, Math.ceil(extents[longest] / 2));
    const shapes = new Map(workload.shapes).set(output.name, denseLayout(extents));
    operations = plainOperations(new Structure(pipeline, { ...workload, shapes }));
  }
  if (windowCount * operations > all / 2) return undefined;
  // They include the first and the last corner. Between those, each dimension takes the places in another order.
  const last = windowCount - 1;
  const placeOf = (window: number, d: number): number => (window === last ? last : (window * (1 + (d % 6))) % last);
  const cornerOf = (window: number): number[] =>
    whole.map((extent, d) => Math.round(((extent - extents[d]) * placeOf(window, d)) / last));
  return { extents, corners: sequence(windowCount, cornerOf) };
}

export interface Viewer {
  /** The output, from a corner on. */
  readonly window: Func;
  readonly schedule: Schedule;
  /** The Params that give the corner. */
  readonly offsets: readonly string[];
}

export function viewerOf(output: Func, { funcs, inputs, params, outputs }: Pipeline, plain: Schedule): Viewer {
  const taken = new Set([...funcs, ...inputs, ...params].map(({ name }) => name));
  const unused = (wanted: string): string => unusedName(wanted, (name) => taken.has(name));
  const [{ name: target, variables }] = outputs;
  const offsets = variables.map((_, d) => unused(`corner ${d} of window`));
  const at = variables.map(({ name }) => Var(name));
  return {
    window: Func(unused("window"), at, output(...at.map((each, d) => each.add(Param(offsets[d], i32))))),
    schedule: { ...plain, directives: [...plain.directives, { kind: "computeRoot", target }] },
    offsets,
  };
}

/** Where each element of a window lies in a dense output. */
export function positionsOf(corner: readonly number[], extents: readonly number[], whole: readonly number[]): number[] {
  const { strides } = denseLayout(whole);
  return extents.reduce(
    (inner, extent, d) =>
      sequence(extent, (i) => inner.map((position) => position + (corner[d] + i) * strides[d])).flat(),
    [0],
  );
}
