/** Tells the matrix unit where its operands are. */

import { mapStatements, type Stmt } from "../../../ir/stmt.ts";

/** Once the operands have their storage, their first corners say where their tiles lie. */
export const locateTiles = (root: Stmt): Stmt =>
  mapStatements(root, (stmt) => {
    if (stmt.kind !== "command" || stmt.op !== "multiply") return stmt;
    const [count, ...corners] = stmt.args;
    const operands = corners.flatMap((e) => (e.kind === "load" ? { buffer: e.buffer, index: e.args[0] } : []));
    return { ...stmt, places: [...stmt.places, ...operands.slice(0, 2)], args: [count] };
  });
