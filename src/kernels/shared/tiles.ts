/** The pieces of schedule that methods share. Most put a tile of rows in the lanes, so nothing is summed across. */

import {
  describeTarget,
  type Expr,
  type Func,
  type FuncSchedule,
  type RDom,
  type ScheduleBuilder,
  type Var,
} from "../../core.ts";
import type { Target } from "../method.ts";
import { ceilDiv } from "./indices.ts";
import { activations, k, row, token } from "./product.ts";

export const vectorBytes = (target?: Target): number => describeTarget(target).vectorBytes;

/** The name of the loop inside a tile. */
export const lane = "lane";

/** Splits `v` into whole tiles, by computing past its end. The loop over tiles keeps the name. */
export const wholeTiles = (stage: FuncSchedule, v: Var, size: number): FuncSchedule =>
  stage.split(v, v, lane, size, { tail: "round" });

/** Vectorises a loop of floats, unless the target has floats only in its scalar unit. */
export function floatLanes(
  stage: FuncSchedule,
  target: Target | undefined,
  v: Var | RDom | string,
  width?: number,
): FuncSchedule {
  return describeTarget(target).floatLanes ? stage.vectorize(v, width) : stage;
}

/** Lays weights out once, when they are bound, with the `rows` rows of each tile side by side. */
export function interleave(s: ScheduleBuilder, weights: readonly Func[], rows: number, count: Expr<"i32">): void {
  for (const func of weights) {
    const stage = s.func(func).precompute().bound(row, 0, ceilDiv(count, rows).mul(rows)).blockStorage(row, rows);
    stage.reorder(...func.vars.filter(({ name }) => name !== row.name), row);
  }
}

/** Copies the activations in and the result out, which is all that meets a ragged edge. */
export function copyEnds(s: ScheduleBuilder, output: Func, target?: Target): void {
  floatLanes(s.func(activations).computeRoot(), target, k, 4);
  floatLanes(s.func(output), target, row, 4);
}

/** Gives each thread whole tiles of rows, which stay in its cache for all tokens. `inside` runs over the inputs. */
export function rowTiles(s: ScheduleBuilder, product: Func, rows: number, ...inside: RDom[]): FuncSchedule {
  return wholeTiles(s.func(product).computeRoot(), row, rows)
    .reorder(lane, ...inside, token, row)
    .parallel(row);
}
