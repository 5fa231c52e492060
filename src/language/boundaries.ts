/** Boundary conditions: Funcs that extend an Input to every point. */

import type { ElementType } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { badArgument } from "./describe.ts";
import { Expr, type Operand } from "./expr.ts";
import { Func } from "./func.ts";
import { definitionOf, exprOf } from "./handles.ts";
import type { Input } from "./input.ts";
import { operandOfType } from "./operands.ts";
import { clamp, min, select } from "./operators.ts";
import { Var } from "./variables.ts";

type Index = Expr<"i32">;
type Fold = (index: Index, extent: Index) => Index;

/** So that asking twice gives one Func, not two of one name. */
const extensions = new WeakMap<Input, Map<string, Func>>();

function requireInput(input: unknown, condition: string): void {
  if (definitionOf(input)?.kind !== "input") throw badArgument(condition, "an Input", input);
}

function extension<T extends ElementType>(input: Input<T>, name: string, body: (vars: Var[]) => Expr<T>): Func<T> {
  const vars = Array.from({ length: input.rank }, (_, dimension) => Var("xyzw"[dimension] ?? `d${dimension}`));
  const value = body(vars);
  const func = Func(name, vars, value);
  const known = extensions.get(input) ?? new Map<string, Func>();
  extensions.set(input, known);
  const key = `${exprOf(value)?.id} ${name}`;
  if (!known.has(key)) known.set(key, func);
  return known.get(key) as Func<T>;
}

/** Every fold ends in a clamp, which is what lets interval arithmetic see that the read is inside. */
const readFolded = <T extends ElementType>(input: Input<T>, vars: readonly Var[], fold: Fold): Expr<T> =>
  input(...vars.map((index, d) => clamp(fold(index, input.extent(d)), 0, input.extent(d).sub(1))));

const folding =
  (condition: string, fold: Fold): (<T extends ElementType>(input: Input<T>, name?: string) => Func<T>) =>
  (...args) => {
    warnOfIgnored(condition, args, 2);
    const [input, name] = args;
    requireInput(input, condition);
    return extension(input, name ?? `${input.name}_${condition}`, (vars) => readFolded(input, vars, fold));
  };

const unchanged: Fold = (index) => index;

/** Outside the Input, its nearest element: `a a | a b c | c c`. */
export const repeatEdge = folding("repeatEdge", unchanged);

const isInside = (index: Index, extent: Index): Expr<"bool"> => index.ge(0).and(index.lt(extent));

/** The choice changes no value. It lets a loop's middle drop the fold, and so load consecutive elements. */
const outsideOnly =
  (fold: Fold): Fold =>
  (index, extent) =>
    select(isInside(index, extent), index, fold(index, extent));

/** The Input, tiled: `b c | a b c | a b`. */
export const repeat = folding(
  "repeat",
  outsideOnly((index, extent) => index.mod(extent)),
);

/** The Input, reflected in its edges: `b a | a b c | c b`. */
export const mirror = folding(
  "mirror",
  outsideOnly((index, extent) => {
    const period = extent.mul(2);
    const phase = index.mod(period);
    return min(phase, period.sub(1).sub(phase));
  }),
);

/** Outside the Input, `value`: `v v | a b c | v v`. */
export function constantExterior<T extends ElementType>(
  input: Input<T>,
  value: Operand<NoInfer<T>>,
  name?: string,
): Func<T> {
  warnOfIgnored("constantExterior", arguments, 3);
  requireInput(input, "constantExterior");
  const exterior = new Expr<T>(operandOfType(value, input.type, "the value of constantExterior"));
  return extension(input, name ?? `${input.name}_constantExterior`, (vars) => {
    const inside = vars.map((index, d) => isInside(index, input.extent(d)));
    const read = readFolded(input, vars, unchanged);
    return inside.length === 0
      ? read
      : select(
          inside.reduce((a, b) => a.and(b)),
          read,
          exterior,
        );
  });
}
