/** Rewrites of a lowered program that only this back end wants. */

import { addScaled, difference, fromLinear, linearTerm } from "../../../../ir/analysis/linear.ts";
import * as b from "../../../../ir/build.ts";
import type { Buffer, Expr, Gather, Load } from "../../../../ir/expr.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import { type If, type Loop, mapChildren, mapOwnExpressions, type Stmt } from "../../../../ir/stmt.ts";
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

/** The same read of another buffer. One of `bool` has become bytes, since masks live only in Q registers. */
function readFrom(buffer: Buffer, e: Load | Gather): Expr {
  const [at, indices] = e.args;
  return b.cast(e.type, e.kind === "load" ? b.load(buffer, at, e.offsets) : b.gather(buffer, at, indices, e.entries));
}

export interface Prepared {
  readonly body: Stmt;
  /** The allocations in registers. Each has a Buffer of its own, since copies of a loop may want different lane orders. */
  readonly buffers: ReadonlySet<Buffer>;
  /** What each loop and branch was before. */
  readonly originals: ReadonlyMap<Stmt, Loop | If>;
}

export function prepare(root: Stmt, legality: Legality): Prepared {
  const buffers = new Set<Buffer>();
  const originals = new Map<Stmt, Loop | If>();
  const visitor = (names: ReadonlyMap<Buffer, Buffer>): ((stmt: Stmt) => Stmt) => {
    const rename = rewriter(
      (e) => ("buffer" in e && names.has(e.buffer) ? readFrom(names.get(e.buffer) as Buffer, e) : e),
      (e) => names.size === 0 || !e.readsData,
    );
    const visit = (original: Stmt): Stmt => {
      const stmt = mapOwnExpressions(original.kind === "loop" ? withoutTail(original, legality) : original, rename);
      if (stmt.kind === "store") {
        const buffer = names.get(stmt.buffer) ?? stmt.buffer;
        return { ...stmt, buffer, value: b.cast(buffer.type, stmt.value) };
      }
      if (stmt.kind === "allocate" && (!stmt.offset || stmt.buffer.type === "bool")) {
        const buffer: Buffer = { ...stmt.buffer, type: stmt.buffer.type === "bool" ? "u8" : stmt.buffer.type };
        if (!stmt.offset) buffers.add(buffer);
        return { ...stmt, buffer, body: visitor(new Map([...names, [stmt.buffer, buffer]]))(stmt.body) };
      }
      const changed = mapChildren(stmt, visit);
      if (original.kind === "loop" || original.kind === "if") originals.set(changed, original);
      return changed;
    };
    return visit;
  };
  return { body: visitor(new Map())(root), buffers, originals };
}
