/** Products that read float tables of 256 partial sums, one for each key byte. nuQmm and CodeGEMM share them. */
import { cast, describeTarget, type Expr, Func, i32, RDom, type ScheduleBuilder, sum, Var } from "../../core.ts";
import type { Target } from "../method.ts";
import { ceilDiv } from "../shared/indices.ts";
import { activations, entry, group, k, plane, row, token } from "../shared/product.ts";
import { floatLanes, lane, wholeTiles } from "../shared/tiles.ts";

/** A run of inputs that has one table. */
export const chunk = Var("chunk");

export interface PartialSums {
  /** `table(entry, plane, chunk, token)`. */
  readonly table: Func<"f32">;
  /** Whether the planes have tables of their own. If not, all read the table of plane 0. */
  readonly tablePerPlane: boolean;
  key(chunk: Expr<"i32">): Expr<"u8">;
  /** `scales(row, plane, group)`. */
  readonly scales: Func<"f32">;
  readonly planes: number;
  readonly chunksPerGroup: number;
  readonly groups: Expr<"i32">;
  readonly rows: Expr<"i32">;
}

/** Enough rows to repay building a table, as in both papers. */
const rowsPerTable = 2048;
/** Sums that advance together, so that an addition does not wait for the one before. */
const rowsAtOnce = 8;

export function sumOfLookups({ table, tablePerPlane, key, scales, planes, chunksPerGroup, groups, rows }: PartialSums) {
  const keys = Func("keys", [row, chunk, plane, group], key(group.mul(chunksPerGroup).add(chunk)));
  const [c, p, g] = [RDom("c", chunksPerGroup), RDom("p", planes), RDom("g", groups)];
  const at = cast(i32, keys(row, c, plane, group));
  const read = table(at, tablePerPlane ? plane : 0, group.mul(chunksPerGroup).add(c), token);
  const found = Func("found", [row, plane, group, token], sum(c, read));
  const product = Func("product", [row, token], sum([p, g], scales(row, p, g).mul(found(row, p, g, token))));

  /** Each group's tables are built, and then read by many rows while they are in the nearest cache. */
  function stream(s: ScheduleBuilder, target: Target | undefined, tokens: number): boolean {
    const batched = tokens > 2 && describeTarget(target).floatLanes;
    const together = batched ? 4 : rowsAtOnce;
    for (const func of [keys, scales]) s.func(func).precompute().bound(row, 0, ceilDiv(rows, together).mul(together));
    s.func(keys).reorderStorage(chunk, plane, row, group);
    s.func(scales).reorderStorage(plane, row, group);
    const sweep = wholeTiles(s.func(product).computeRoot(), row, together).split(
      row,
      "share",
      row,
      rowsPerTable / together,
    );
    const tables = s.func(table).computeAt(product, g);
    const sums = s.func(found).computeAt(product, p);
    if (batched) {
      // With tokens innermost, a key picks a whole vector.
      const lanes = tokens > 4 ? 8 : 4;
      sweep.split(token, token, "tokens", lanes, { tail: "round" }).reorder("tokens", lane, p, row, g, token, "share");
      sweep.vectorize("tokens").reorderStorage(token, row).blockStorage(token, lanes);
      tables.reorderStorage(token, entry, plane, chunk).reorder(token, entry, plane, chunk).vectorize(token);
      sums.reorder(token, row, c).vectorize(token);
      s.func(activations).reorderStorage(token, k).blockStorage(token, lanes);
    } else {
      sweep.reorder(lane, p, row, g, token, "share");
      floatLanes(tables, target, entry, 16);
      sums.reorder(row, c);
    }
    sweep.unroll(lane).fuse(token, "share", "task").parallel("task");
    sums.unroll(row);
    return batched;
  }
  return { product, stream };
}
