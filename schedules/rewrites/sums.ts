/** The sums of a stage: the one that its loops make, and those nested in its value. */
import * as b from "../../ir/build.ts";
import type { Expr, Reduce, Variable } from "../../ir/expr.ts";
import { nodesOf } from "../../ir/traverse.ts";
import type { StageBody } from "../draft.ts";
import { unusedName } from "../workspace.ts";
import { substituteEach } from "./contraction.ts";

export const isSum = (e: Expr): e is Reduce => e.kind === "reduce" && e.op === "add";

/** The sum that a stage's own loops make, if every term goes to one place. */
export function sumOfLoops({ over, at, value, combine }: StageBody): Reduce | undefined {
  const scatters = over.some(({ variable }) => at.some((index) => index.freeVariables.has(variable)));
  return combine === "add" && over.length > 0 && !scatters ? (b.reduce("add", over, value) as Reduce) : undefined;
}

/** A stage's value, as a reduction if its own loops make one. */
export function valueOfLoops({ over, value, combine }: StageBody): Expr {
  const isReduction = over.length > 0 && (combine === "add" || combine === "min" || combine === "max");
  return isReduction ? b.reduce(combine, over, value) : value;
}

/** The sums in `value` that `accepts` takes, unless another such sum is inside. */
export function innermostSums(value: Expr, accepts: (sum: Reduce) => boolean): Reduce[] {
  const sums = nodesOf([value]).filter(isSum).filter(accepts);
  return sums.filter((sum) => !nodesOf(sum.args).some((e) => sums.includes(e as Reduce)));
}

/** A reduction as the body of a Func, and the arguments that give it again. Each outer RDom becomes a Var. */
export function closed(
  sum: Reduce,
  around: readonly Variable[],
): { variables: Variable[]; body: Reduce; args: Variable[] } {
  const own = around.filter((variable) => sum.freeVariables.has(variable));
  const outer = [...sum.freeVariables].filter((variable) => !own.includes(variable));
  const variables = [...own];
  for (const { name } of outer) {
    variables.push(b.pureVariable(unusedName(name, (each) => variables.some((variable) => variable.name === each))));
  }
  const body = substituteEach(
    sum,
    outer.map((variable, i) => [variable, variables[own.length + i]]),
  ) as Reduce;
  return { variables, body, args: [...own, ...outer] };
}
