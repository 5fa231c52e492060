/** Turns accesses to sub-byte elements into accesses to their bytes. */

import { add, div, eq, mod, mul } from "../../build.ts";
import type { Buffer, Expr, Variable } from "../../expr.ts";
import { simplify } from "../../simplify/simplify.ts";
import { withValues } from "../../simplify/statements.ts";
import { allExpressions, mapChildren, mapOwnExpressions, type Stmt, statementsOf } from "../../stmt.ts";
import { nodesOf, rewriter } from "../../traverse.ts";
import { allOf } from "../bounds/checks.ts";
import type { Packing } from "../bounds/signature.ts";
import type { LoweringState, PassResult } from "../pass.ts";
import { loadElements, perByte, storeElements } from "./sub-bytes.ts";

function packAccesses(root: Stmt, packings: ReadonlyMap<Buffer, Packing>): Stmt {
  const reads = rewriter(
    (e) =>
      (e.kind === "load" || e.kind === "gather") && packings.has(e.buffer)
        ? simplify(loadElements(e, packings.get(e.buffer) as Packing))
        : e,
    (e) => !e.readsData,
  );
  /** Inside a parallel loop, `own` holds the buffers that no other thread sees. */
  const visit = (original: Stmt, own: ReadonlySet<Buffer> | undefined): Stmt => {
    const stmt = mapOwnExpressions(original, reads);
    const packing = "buffer" in stmt ? packings.get(stmt.buffer) : undefined;
    if (!packing)
      return mapChildren(stmt, (child) =>
        visit(child, own ?? (stmt.kind === "loop" && stmt.style === "parallel" ? new Set() : undefined)),
      );
    const bytesFor = (elements: Expr): Expr => simplify(div(add(elements, perByte(packing) - 1), perByte(packing)));
    if (stmt.kind === "store") return storeElements(stmt, packing, own !== undefined && !own.has(stmt.buffer));
    if (stmt.kind === "allocate")
      return {
        ...stmt,
        buffer: packing.bytes,
        elements: bytesFor(stmt.elements),
        body: visit(stmt.body, own && new Set([...own, stmt.buffer])),
      };
    if (stmt.kind !== "prefetch") return stmt;
    const [at, width, stride] = [stmt.index, stmt.width, stmt.stride].map((e) => div(e, perByte(packing)));
    return { ...stmt, buffer: packing.bytes, index: at, width, stride };
  };
  return visit(root, undefined);
}

/** A caller's rows need not start on a byte, but nearly always do, so the program gets a copy for that case. */
export function packSubBytes({ body: root, signature }: LoweringState): PassResult {
  const { packings, inputs, outputs } = signature;
  if (packings.size === 0) return {};
  const vectorsOf = new Set<Buffer>([
    ...nodesOf(allExpressions(root)).flatMap((e) => (e.kind === "load" && e.lanes > 1 ? [e.buffer] : [])),
    ...statementsOf(root).flatMap((stmt) => (stmt.kind === "store" && stmt.value.lanes > 1 ? [stmt.buffer] : [])),
  ]);
  const strides = [...inputs.values(), ...outputs.values()].flatMap(({ elements, strides: own }) => {
    const packing = vectorsOf.has(elements) ? packings.get(elements) : undefined;
    return packing ? own.map((stride): [Variable, number] => [stride, perByte(packing)]) : [];
  });
  const general = packAccesses(root, packings);
  if (strides.length === 0) return { body: general };
  const wholeBytes = withValues(
    root,
    new Map(strides.map(([stride, count]) => [stride, mul(div(stride, count), count)])),
  );
  const condition = allOf(strides.map(([stride, count]) => eq(mod(stride, count), 0)));
  const whenTrue = packAccesses(wholeBytes, packings);
  return { body: { kind: "if", condition, whenTrue, whenFalse: general, rare: true } };
}
