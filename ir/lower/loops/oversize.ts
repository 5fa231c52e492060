/** Refuses loop nests that would pass a limit, before any work is spent on them. Both passes change nothing. */
import { constantValue } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import { limits } from "../../limits.ts";
import type { TargetTraits } from "../../program.ts";
import { childrenOf, type Loop, type Stmt } from "../../stmt.ts";

/** The extent of a loop that is unrolled or vectorised. */
export const constantExtent = (loop: Loop): number => Number(constantValue(loop.end));

export const tooMuch = ({ variable, func, style }: Loop, what: string, limit: number): ScheduleError =>
  new ScheduleError(
    "too-large",
    `${style === "unrolled" ? "Unrolling" : "Vectorising"} ${quoted(variable.name)} of ${quoted(func)}, with the loops ` +
      `around it, makes ${what}; the limit is ${limit}.\nTry: a smaller factor or width`,
  );

export function refuseDeepNests(stmt: Stmt, depth = 0): Stmt {
  if (stmt.kind === "loop" && depth >= limits.loopDepth) {
    throw new ScheduleError(
      "too-deep",
      `${quoted(stmt.func)} is computed inside more than ${limits.loopDepth} loops.\nTry: computeRoot() on one of its consumers`,
    );
  }
  for (const child of childrenOf(stmt)) refuseDeepNests(child, depth + Number(stmt.kind === "loop"));
  return stmt;
}

export function refuseLargeBodies(root: Stmt, { vectorBytes }: TargetTraits): Stmt {
  const mostElements = limits.unrolledCopies * vectorBytes;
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
  visit(root, 1, 1);
  return root;
}
