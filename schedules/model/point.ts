/** One iteration of a loop nest, at which indices, bounds and conditions can be evaluated. */
import { applyOperator } from "../../ir/analysis/evaluate.ts";
import { rangeOf } from "../../ir/analysis/range.ts";
import type { Binary, Expr, Variable } from "../../ir/expr.ts";
import type { Loop } from "../../ir/stmt.ts";
import { memoised } from "../../ir/traverse.ts";
import { bitsOf, isFloat, type Scalar } from "../../ir/types.ts";

/** The most iterations assumed of a loop whose extent comes from data. */
const assumedExtent = 16;

/** Nearly all that is evaluated is `index` arithmetic, which needs no big integers. */
const onIndices: Partial<Record<Binary["op"], (a: number, b: number) => number>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  min: Math.min,
  max: Math.max,
  shr: (a, b) => Math.floor(a / 2 ** b),
};

/** Data is not known, so it stands as the value nearest to 0 that it can have. */
function standIn(e: Expr): Scalar {
  if (isFloat(e.type)) return 0;
  const { min, max } = rangeOf(e);
  const value = min > 0n ? min : max < 0n ? max : 0n;
  return bitsOf(e.type) === 64 ? value : Number(value);
}

export class Point {
  readonly #own: ReadonlyMap<Variable, Scalar>;
  readonly #outer: Point | undefined;
  readonly #evaluate = memoised((e) => this.#compute(e));

  constructor(own: ReadonlyMap<Variable, Scalar>, outer?: Point) {
    this.#own = own;
    this.#outer = outer;
  }

  /** The same point, but for one variable. */
  with(variable: Variable, value: number): Point {
    return new Point(new Map([[variable, value]]), this);
  }

  /** Of a vector, the first lane. */
  valueOf(e: Expr): number {
    return Number(this.#evaluate(e));
  }

  iterationsOf({ begin, end }: Pick<Loop, "begin" | "end">): number {
    if (!begin.readsData && !end.readsData) return Math.max(this.valueOf(end) - this.valueOf(begin), 0);
    const most = Number(rangeOf(end).max - rangeOf(begin).min);
    return Math.max(Math.min(Math.ceil(most / 2), assumedExtent), 0);
  }

  #lookUp(variable: Variable): Scalar {
    const outer = this.#outer;
    return this.#own.get(variable) ?? (outer ? outer.#lookUp(variable) : 0);
  }

  #compute(e: Expr): Scalar {
    if (e.kind === "constant") return e.value;
    if (e.kind === "variable") return this.#lookUp(e);
    if (e.kind === "constants") return e.values[0];
    if (e.kind === "broadcast" || e.kind === "shuffle") return this.#evaluate(e.args[0]);
    if (e.kind === "load" || e.kind === "gather" || e.kind === "reduceLanes") return standIn(e);
    const quick = e.kind === "binary" && e.type === "index" ? onIndices[e.op] : undefined;
    if (quick) return quick(this.#evaluate(e.args[0]) as number, this.#evaluate(e.args[1]) as number);
    return applyOperator(e, e.args.map(this.#evaluate)) ?? standIn(e);
  }
}
