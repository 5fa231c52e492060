/** Spells every vector as its lanes, for engines and translators that lack SIMD. */

import * as b from "../../../ir/build.ts";
import type { Buffer, Expr } from "../../../ir/expr.ts";
import { sequence } from "../../../ir/lists.ts";
import { block, mapOwnExpressions, mapStatements, type Stmt, type Store, store } from "../../../ir/stmt.ts";
import { memoised } from "../../../ir/traverse.ts";
import { isVector } from "../../vector/legalize.ts";
import { ScalarLanes } from "../../vector/scalar-lanes.ts";

type LanesOf = (e: Expr) => readonly Expr[];

const plus = (index: Expr, offset: number): Expr =>
  index.kind === "constant" ? b.index(Number(index.value) + offset) : offset === 0 ? index : b.add(index, offset);

/** Scalars may hold vectors too, under a reduction or a shuffle. */
function splitter(): LanesOf {
  const lanes = new ScalarLanes(() => true);
  const scalar: (e: Expr) => Expr = memoised((e) => {
    if (e.lanes > 1) return e;
    return e.args.some(isVector) ? scalar(lanes.of(e, 0)) : b.withArgs(e, e.args.map(scalar));
  });
  return (e) => sequence(e.lanes, (lane) => scalar(lanes.of(e, lane)));
}

/** Computes `values` into registers, and gives `use` their copies. */
function holding(values: readonly Expr[], use: (held: Expr[]) => Stmt): Stmt {
  const buffer: Buffer = { name: "lanes", type: values[0].type };
  const stores = values.map((value, i) => store(buffer, b.index(i), value));
  const body = block([...stores, use(values.map((_, i) => b.load(buffer, b.index(i))))]);
  return { kind: "allocate", buffer, elements: b.index(values.length), body };
}

/** A store reads everything before it writes anything. */
function storeByLane({ buffer, places, value }: Store, lanesOf: LanesOf): Stmt {
  const indices = places.map(({ index }) => lanesOf(index)[0]);
  const write = (starts: readonly Expr[]): Stmt =>
    holding(lanesOf(value), (held) => {
      const targets = places.flatMap(({ offsets }, i) => offsets.map((offset) => plus(starts[i], offset)));
      return block(targets.map((target, lane) => store(buffer, target, held[lane])));
    });
  return indices.some((index) => index.readsData) ? holding(indices, write) : write(indices);
}

export function scalarize(root: Stmt): Stmt {
  const lanesOf = splitter();
  return mapStatements(root, (stmt) =>
    stmt.kind === "store" && stmt.value.lanes > 1
      ? storeByLane(stmt, lanesOf)
      : mapOwnExpressions(stmt, (e) => lanesOf(e)[0]),
  );
}
