/** Joins two versions of one statement, so that what they have in common is written once. */

import type { Expr } from "../../expr.ts";
import { block, childrenOf, expressionsOf, isExpanded, loopsIn, mapChildren, type Stmt } from "../../stmt.ts";

const sameLists = <T>(a: readonly T[], b: readonly T[], same: (x: T, y: T) => boolean = Object.is): boolean =>
  a.length === b.length && a.every((each, i) => same(each, b[i]));

/** What a statement says beside its expressions and its children. */
function labelsOf(stmt: Stmt): readonly unknown[] {
  switch (stmt.kind) {
    case "block":
      return [];
    case "loop":
      return [stmt.variable, stmt.style, stmt.func, stmt.reduces, stmt.rare, stmt.lanes];
    case "if":
      return [stmt.rare];
    case "store":
      return [stmt.buffer, stmt.combine, stmt.atomicXor, ...stmt.places.map(({ offsets }) => offsets.join())];
    case "allocate":
    case "prefetch":
      return [stmt.buffer];
    case "produce":
      return [stmt.func, stmt.device];
    case "command":
      return [stmt.op, ...stmt.places.map(({ buffer }) => buffer)];
  }
}

const sameHead = (a: Stmt, b: Stmt): boolean =>
  a.kind === b.kind && sameLists(labelsOf(a), labelsOf(b)) && sameLists(expressionsOf(a), expressionsOf(b));

const same = (a: Stmt, b: Stmt): boolean =>
  a === b || (sameHead(a, b) && sameLists(childrenOf(a), childrenOf(b), same));

const partsOf = (stmt: Stmt): readonly Stmt[] => (stmt.kind === "block" ? stmt.body : [stmt]);

const hasSerialLoop = (stmt: Stmt): boolean => loopsIn(stmt).some(({ style }) => !isExpanded(style));

function commonRun(a: readonly Stmt[], b: readonly Stmt[]): Stmt[] {
  const end = a.findIndex((each, i) => i >= b.length || !same(each, b[i]));
  return a.slice(0, end < 0 ? a.length : end);
}

/**
 * `steady` where `condition` holds and `edge` elsewhere, with the test around only the part in which they differ. It
 * gives nothing unless a whole loop is shared, beside which the test costs little. `condition` must not read data.
 */
export function sharingLoops(condition: Expr, steady: Stmt, edge: Stmt): Stmt | undefined {
  const [usual, rare] = [partsOf(steady), partsOf(edge)];
  const before = commonRun(usual, rare);
  const [usualRest, rareRest] = [usual, rare].map((parts) => parts.slice(before.length));
  const after = commonRun(usualRest.toReversed(), rareRest.toReversed()).toReversed();
  const [whenTrue, whenFalse] = [usualRest, rareRest].map((parts) =>
    block(parts.slice(0, parts.length - after.length)),
  );

  const wraps = whenTrue.kind === "allocate" || (whenTrue.kind === "produce" && !whenTrue.device);
  const inside =
    wraps && sameHead(whenTrue, whenFalse) && sharingLoops(condition, whenTrue.body, childrenOf(whenFalse)[0]);
  if (inside) return block([...before, mapChildren(whenTrue, () => inside), ...after]);
  if (![...before, ...after].some(hasSerialLoop)) return undefined;
  return block([...before, { kind: "if", condition, whenTrue, whenFalse, rare: true }, ...after]);
}
