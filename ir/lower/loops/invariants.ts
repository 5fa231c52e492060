/** Finds reductions that a loop would compute again and again, such as the maximum in a softmax. */

import { provesAtMost } from "../../analysis/prove.ts";
import { isBinary, lt, sub } from "../../build.ts";
import type { Expr, Reduce, Variable } from "../../expr.ts";
import { simplify } from "../../simplify/simplify.ts";
import { buffersWritten, childrenOf, expressionsOf, type Loop, type Stmt, type Store } from "../../stmt.ts";
import { nodesOf, postOrder, substituter, usesAny } from "../../traverse.ts";
import { allOf } from "../bounds/checks.ts";

export function outermostReductions(roots: readonly Expr[]): Reduce[] {
  const found = new Set<Reduce>();
  postOrder(
    roots,
    () => {},
    (e) => (e.kind === "reduce" ? found.add(e).size > 0 : !e.readsData),
  );
  return [...found];
}

export interface Invariants {
  readonly store: Store;
  readonly reductions: readonly Reduce[];
  /** Whether the loop ever reaches `store`. If not, what the reductions read may not be there. */
  readonly reached: Expr;
}

/** The way from a loop to a statement inside it. */
interface Path {
  /** The first value of each loop's variable. */
  readonly starts: ReadonlyMap<Variable, Expr>;
  readonly conditions: readonly Expr[];
}

/** A condition in the first iteration, provided that no later one can meet it unless the first does. */
function atStart(condition: Expr, starts: Path["starts"]): Expr | undefined {
  if (condition.readsData) return undefined;
  if (!usesAny(condition, starts)) return condition;
  if (!isBinary(condition, "lt") || condition.args[0].type !== "index") return undefined;
  const first = substituter(starts)(condition);
  const excess = ({ args }: Expr): Expr => simplify(sub(args[0], args[1]));
  return provesAtMost(excess(first), excess(condition)) ? first : undefined;
}

/** Those of the first statement in `loop` that has any, leaving out the Funcs that are computed there. */
export function invariantsOf(loop: Loop): Invariants | undefined {
  if (outermostReductions([loop.end]).length > 0) return undefined;
  const readsWhatChanges = (e: Reduce): boolean => {
    const written = buffersWritten(loop);
    return nodesOf([e]).some((node) => node.kind === "load" && written.has(node.buffer));
  };
  const inStore = (store: Store, { starts, conditions }: Path): Invariants | undefined => {
    const reductions = outermostReductions(expressionsOf(store)).filter(
      (e) => !usesAny(e, starts) && !readsWhatChanges(e),
    );
    if (reductions.length === 0) return undefined;
    const first = conditions.flatMap((condition) => atStart(condition, starts) ?? []);
    if (first.length < conditions.length) return undefined;
    return { store, reductions, reached: allOf([lt(loop.begin, loop.end), ...first]) };
  };
  const search = (stmt: Stmt, path: Path): Invariants | undefined => {
    const { starts, conditions } = path;
    if (stmt.kind === "store") return inStore(stmt, path);
    if (stmt.kind === "if") return search(stmt.whenTrue, { starts, conditions: [...conditions, stmt.condition] });
    if (stmt.kind === "loop") {
      if (stmt.begin.kind !== "constant") return undefined;
      const inner = new Map(starts).set(stmt.variable, stmt.begin);
      return search(stmt.body, { starts: inner, conditions: [...conditions, lt(stmt.begin, stmt.end)] });
    }
    for (const child of stmt.kind === "produce" ? [] : childrenOf(stmt)) {
      const found = search(child, path);
      if (found) return found;
    }
    return undefined;
  };
  return search(loop.body, { starts: new Map([[loop.variable, loop.begin]]), conditions: [] });
}
