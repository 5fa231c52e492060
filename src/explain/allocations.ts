import { mul } from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { printExpr } from "../../ir/print.ts";
import type { Program } from "../../ir/program.ts";
import { childrenOf, type Stmt } from "../../ir/stmt.ts";
import { bitsOf } from "../../ir/types.ts";

export interface Allocation {
  readonly name: string;
  /** `kept` memory holds a `precompute()` Func between runs. */
  readonly place: "registers" | "scratch" | "kept" | "vtcm" | "l2";
  /** The innermost loop around it, or undefined at the root. */
  readonly loop: string | undefined;
  /** Whether each thread has its own. */
  readonly perThread: boolean;
  /** A number, or a formula if the size depends on the arguments of a run. */
  readonly bytes: number | string;
}

/** With `evaluate`, every size is a number. */
export function allocationsOf(program: Program, evaluate?: (e: Expr) => number): Allocation[] {
  const size = (e: Expr): number | string => (e.kind === "constant" ? Number(e.value) : (evaluate ?? printExpr)(e));
  const all = program.precomputed.map(
    ({ name, bytes }): Allocation => ({
      name,
      place: "kept",
      loop: undefined,
      perThread: false,
      bytes: size(bytes),
    }),
  );
  const visit = (stmt: Stmt, loop: string | undefined, perThread: boolean): void => {
    if (stmt.kind === "allocate") {
      const { buffer, elements, offset } = stmt;
      const elementBytes = bitsOf(buffer.type) / 8;
      const bytes = size(elementBytes === 1 ? elements : mul(elements, elementBytes));
      all.push({
        name: buffer.name,
        place: buffer.memory ?? (offset ? "scratch" : "registers"),
        loop,
        perThread,
        bytes,
      });
    }
    for (const child of childrenOf(stmt)) {
      if (stmt.kind === "loop") visit(child, stmt.variable.name, perThread || stmt.style === "parallel");
      else visit(child, loop, perThread);
    }
  };
  visit(program.body, undefined, false);
  // The copies of a loop that unrolling and partitioning make each repeat its allocations.
  return [...new Map(all.map((each) => [JSON.stringify(each), each])).values()];
}
