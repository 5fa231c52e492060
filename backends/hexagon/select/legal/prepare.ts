/** Rewrites of a lowered program that only this back end wants. */

import { addScaled, difference, fromLinear, linearTerm } from "../../../../ir/analysis/linear.ts";
import * as b from "../../../../ir/build.ts";
import type { Buffer, Expr, Gather, Load } from "../../../../ir/expr.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import { type Allocate, type If, type Loop, mapChildren, mapOwnExpressions, type Stmt } from "../../../../ir/stmt.ts";
import { rewriter } from "../../../../ir/traverse.ts";
import type { Legality } from "./legal.ts";
import { maskedTail } from "./tails.ts";

/** A loop whose whole body is guarded by a bound on its variable stops at that bound instead. */
function withoutGuard(loop: Loop): Loop {
  const { body, variable } = loop;
  if (body.kind !== "if" || body.whenFalse || body.condition.readsData) return loop;
  const { condition } = body;
  if (!b.isBinary(condition, "lt") || condition.args[0].type !== "index") return loop;
  const bound = fromLinear(addScaled(difference(condition.args[1], condition.args[0]), linearTerm(variable), 1));
  if (bound.freeVariables.has(variable)) return loop;
  return withoutGuard({ ...loop, end: simplify(b.min(bound, loop.end)), body: body.whenTrue });
}

function withoutTail(loop: Loop, legality: Legality): Loop {
  const shortened = withoutGuard(loop);
  return maskedTail(shortened, legality) ?? shortened;
}

function readFrom(buffer: Buffer, e: Load | Gather): Expr {
  return e.kind === "load" ? b.load(buffer, e.args[0], e.offsets) : b.gather(buffer, e.args[0], e.args[1], e.entries);
}

export interface Prepared {
  readonly body: Stmt;
  /** The allocations in registers. Each has a Buffer of its own, since copies of a loop may want different lane orders. */
  readonly allocations: readonly Allocate[];
  /** What each loop and branch was before. */
  readonly originals: ReadonlyMap<Stmt, Loop | If>;
}

export function prepare(root: Stmt, legality: Legality): Prepared {
  const allocations: Allocate[] = [];
  const originals = new Map<Stmt, Loop | If>();
  const visitor = (names: ReadonlyMap<Buffer, Buffer>): ((stmt: Stmt) => Stmt) => {
    const rename = rewriter(
      (e) => ("buffer" in e && names.has(e.buffer) ? readFrom(names.get(e.buffer) as Buffer, e) : e),
      (e) => names.size === 0 || !e.readsData,
    );
    const visit = (original: Stmt): Stmt => {
      const stmt = mapOwnExpressions(original.kind === "loop" ? withoutTail(original, legality) : original, rename);
      if (stmt.kind === "store") return { ...stmt, buffer: names.get(stmt.buffer) ?? stmt.buffer };
      if (stmt.kind === "allocate" && !stmt.offset) {
        const buffer = { ...stmt.buffer };
        allocations.push({ ...stmt, buffer, body: visitor(new Map([...names, [stmt.buffer, buffer]]))(stmt.body) });
        return allocations[allocations.length - 1];
      }
      const changed = mapChildren(stmt, visit);
      if (original.kind === "loop" || original.kind === "if") originals.set(changed, original);
      return changed;
    };
    return visit;
  };
  return { body: visitor(new Map())(root), allocations, originals };
}
