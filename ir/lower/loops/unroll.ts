import { index } from "../../build.ts";
import { nodeCount } from "../../intern.ts";
import { limits } from "../../limits.ts";
import { sequence } from "../../lists.ts";
import { simplify } from "../../simplify/simplify.ts";
import { block, mapExpressions, mapStatements, type Stmt } from "../../stmt.ts";
import { substituter } from "../../traverse.ts";
import { constantExtent, tooMuch } from "./oversize.ts";

export function unroll(root: Stmt): Stmt {
  // Simplifying makes a few nodes for each that stays.
  const mostNodes = nodeCount() + 3 * limits.expressionNodes;
  return mapStatements(root, (stmt) => {
    if (stmt.kind !== "loop" || stmt.style !== "unrolled") return stmt;
    const copy = (i: number): Stmt => {
      if (nodeCount() > mostNodes) throw tooMuch(stmt, "too many operators", limits.expressionNodes);
      const substitute = substituter(new Map([[stmt.variable, index(i)]]));
      return mapExpressions(stmt.body, (e) => simplify(substitute(e)));
    };
    return block(sequence(constantExtent(stmt), copy));
  });
}
