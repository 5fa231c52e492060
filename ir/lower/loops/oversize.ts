/** Refuses loop nests that would pass a limit, before any work is spent on them. */

import { constantValue } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import { limits } from "../../limits.ts";
import { childrenOf, type Loop, type Stmt } from "../../stmt.ts";
import type { LoweringState } from "../pass.ts";

/** The extent of a loop that is unrolled or vectorised. */
export const constantExtent = (loop: Loop): number => Number(constantValue(loop.end));

export const tooMuch = ({ variable, func, style }: Loop, what: string, limit: number): ScheduleError =>
  new ScheduleError(
    "too-large",
    `${style === "unrolled" ? "Unrolling" : "Vectorising"} ${quoted(variable.name)} of ${quoted(func)}, with the loops ` +
      `around it, makes ${what}; the limit is ${limit}.\nTry: a smaller factor or width`,
  );

export function refuseDeepNests({ body }: LoweringState): void {
  const visit = (stmt: Stmt, depth: number): void => {
    if (stmt.kind === "loop" && depth >= limits.loopDepth) {
      throw new ScheduleError(
        "too-deep",
        `${quoted(stmt.func)} is computed inside more than ${limits.loopDepth} loops.\nTry: computeRoot() on one of its consumers`,
      );
    }
    for (const child of childrenOf(stmt)) visit(child, depth + Number(stmt.kind === "loop"));
  };
  visit(body, 0);
}

export function refuseLargeBodies({ body, target }: LoweringState): void {
  const mostElements = limits.unrolledCopies * target.vectorBytes;
  const visit = (stmt: Stmt, outerCopies: number, outerLanes: number): void => {
    let [copies, lanes] = [outerCopies, outerLanes];
    if (stmt.kind === "loop") {
      if (stmt.style === "unrolled") copies *= constantExtent(stmt);
      if (stmt.style === "vectorized") lanes *= constantExtent(stmt);
      if (copies > limits.unrolledCopies) throw tooMuch(stmt, `${copies} copies of a statement`, limits.unrolledCopies);
      if (lanes > limits.vectorLanes) throw tooMuch(stmt, `${lanes} lanes`, limits.vectorLanes);
      if (copies * lanes > mostElements) throw tooMuch(stmt, `${copies * lanes} lanes in all copies`, mostElements);
    }
    for (const child of childrenOf(stmt)) visit(child, copies, lanes);
  };
  visit(body, 1, 1);
}
