/** Makes serial any parallel loop inside another. */

import { quoted } from "../../errors.ts";
import type { Note } from "../../program.ts";
import { type Loop, mapChildren, type Stmt } from "../../stmt.ts";
import type { LoweringState, PassResult } from "../pass.ts";

/** One level of parallelism keeps every thread busy already. */
export function flattenParallelism({ body: root }: LoweringState): PassResult {
  const notes: Note[] = [];
  const visit = (stmt: Stmt, outer?: Loop): Stmt => {
    if (stmt.kind !== "loop") return mapChildren(stmt, (child) => visit(child, outer));
    const { func, variable, style } = stmt;
    const body = visit(stmt.body, outer ?? (style === "parallel" ? stmt : undefined));
    if (!outer || style !== "parallel") return { ...stmt, body };
    const message = `Loop ${quoted(variable.name)} of ${quoted(func)} runs on one thread, since the threads already share loop ${quoted(outer.variable.name)} of ${quoted(outer.func)} around it.`;
    notes.push({ kind: "nested-parallel", func, message });
    return { ...stmt, style: "serial", body };
  };
  return { body: visit(root), notes };
}
