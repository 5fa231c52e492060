import { quoted } from "../../ir/errors.ts";
import type { FuncDef, Variable } from "../../ir/expr.ts";
import type { ElementType } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { badArgument, listOf, requireName } from "./describe.ts";
import type { Expr, Operand, TypeAlone } from "./expr.ts";
import { exprOf } from "./handles.ts";
import { type Readable, readable, requireRank } from "./input.ts";
import { operand } from "./operands.ts";
import { definePrecondition } from "./preconditions.ts";
import { requireBound, requireDistinctLoops, requireNoEscapedSelf } from "./scope.ts";
import { defineUpdate } from "./update.ts";
import { type RDom, Var } from "./variables.ts";

export interface UpdateDomain {
  /** The RDoms to run over, the first innermost. Left out, there are none. */
  readonly over?: readonly RDom[];
  /** Where each step writes. Left out, the Func's own Vars. */
  readonly at?: readonly Operand<"i32">[];
}

export interface Func<out T extends ElementType = ElementType> extends Readable<T> {
  readonly vars: readonly Var[];
  /** A new Func of the same name with one more step. `old` is the value being replaced; `self` reads any other. */
  update(
    domain: UpdateDomain,
    step: (old: Expr<T>, self: (...indices: Operand<"i32">[]) => Expr<T>) => Operand<T>,
  ): Func<T>;
  /** A new Func of the same name. A run in which `condition`, on extents and Params, is false is refused with `message`. */
  requiring(condition: Expr<"bool">, message: string): Func<T>;
}

function funcOf<T extends ElementType>(definition: FuncDef): Func<T> {
  return readable(definition, {
    vars: Object.freeze(definition.variables.map(({ name }) => Var(name))),
    requiring(condition: unknown, message: unknown): Func<T> {
      warnOfIgnored(".requiring", arguments, 2);
      const added = definePrecondition(definition, condition, message);
      return funcOf({ ...definition, preconditions: [...(definition.preconditions ?? []), added] });
    },
    update(domain: unknown, step: unknown): Func<T> {
      warnOfIgnored(".update", arguments, 2);
      return funcOf({ ...definition, updates: [...definition.updates, defineUpdate(definition, domain, step)] });
    },
  });
}

function pureVariable(value: unknown, owner: string): Variable {
  const e = exprOf(value);
  if (e?.kind !== "variable" || e.role !== "pure") throw badArgument(owner, "Vars for its dimensions", value);
  return e;
}

/** An immutable definition of a value at every point. Dimension 0 is innermost. */
export function Func<T extends ElementType>(name: string, vars: readonly Var[], body: Expr<T>): Func<T>;
export function Func<N extends number | bigint>(name: string, vars: readonly Var[], body: N): Func<TypeAlone<N>>;
export function Func(name: string, vars: unknown, value: unknown): Func {
  warnOfIgnored("Func", arguments, 3);
  requireName(name, "Func");
  const owner = `Func ${quoted(name)}`;
  const variables = listOf(vars, owner, "an array of Vars").map((each) => pureVariable(each, owner));
  requireRank(variables.length, owner);
  const body = operand(value, `the body of ${owner}`);
  requireDistinctLoops([...variables, ...(body.kind === "reduce" ? body.variables : [])], owner);
  requireNoEscapedSelf([body], owner);
  requireBound([body], variables, owner);
  return funcOf({ kind: "func", name, type: body.type, variables, body, updates: [] });
}
