import { cast, load, ne } from "../../build.ts";
import type { Buffer } from "../../expr.ts";
import { mapOwnExpressions, mapStatements, type Stmt, statementsOf } from "../../stmt.ts";
import { rewriter } from "../../traverse.ts";

/** A reduction of `bool` has an accumulator of that type, but a mask has no fixed width to store. */
export function storeBoolsAsBytes(root: Stmt): Stmt {
  if (!statementsOf(root).some((stmt) => stmt.kind === "allocate" && stmt.buffer.type === "bool")) return root;
  const twins = new Map<Buffer, Buffer>();
  const bytesFor = (buffer: Buffer): Buffer => {
    if (!twins.has(buffer)) twins.set(buffer, { ...buffer, type: "u8" });
    return twins.get(buffer) as Buffer;
  };
  const reads = rewriter(
    (e) => (e.kind === "load" && e.type === "bool" ? ne(load(bytesFor(e.buffer), e.args[0], e.offsets), 0) : e),
    (e) => !e.readsData,
  );
  return mapStatements(root, (original) => {
    const stmt = mapOwnExpressions(original, reads);
    if (!("buffer" in stmt) || stmt.buffer.type !== "bool") return stmt;
    const buffer = bytesFor(stmt.buffer);
    return stmt.kind === "store" ? { ...stmt, buffer, value: cast("u8", stmt.value) } : { ...stmt, buffer };
  });
}
