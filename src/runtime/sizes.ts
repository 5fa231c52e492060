/** Evaluates a Program's checks, sizes and keys, and remembers them by the arguments that they depend on. */

import { evaluator } from "../../ir/analysis/evaluate.ts";
import { InputError } from "../../ir/errors.ts";
import type { Expr, Variable } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import type { Scalar } from "../../ir/types.ts";
import type { Interface } from "./executor.ts";

type Values = readonly Scalar[];
type Evaluate = (e: Expr) => Scalar;

/** Enough for the shapes of a model's layers, which share one compiled Program. */
const rememberedShapes = 16;

/** Remembers the last few results of a function that reads only the arguments at `positions`. */
class Memo<T> {
  readonly #positions: readonly number[];
  readonly #capacity: number;
  readonly #compute: (values: Values) => T;
  readonly #entries: { readonly key: Values; readonly result: T }[] = [];
  #latest = 0;
  #stored = 0;

  constructor(positions: readonly number[], capacity: number, compute: (values: Values) => T) {
    this.#positions = positions;
    this.#capacity = capacity;
    this.#compute = compute;
  }

  get(values: Values): T {
    const positions = this.#positions;
    const entries = this.#entries;
    for (let tried = 0; tried < entries.length; tried++) {
      const at = (this.#latest + tried) % entries.length;
      const { key, result } = entries[at];
      let same = 0;
      while (same < key.length && Object.is(key[same], values[positions[same]])) same++;
      if (same < key.length) continue;
      this.#latest = at;
      return result;
    }
    const result = this.#compute(values);
    this.#latest = this.#stored++ % this.#capacity;
    entries[this.#latest] = { key: positions.map((position) => values[position]), result };
    return result;
  }
}

export interface Needs {
  readonly scratchBytes: number;
  readonly precomputedBytes: readonly number[];
}

export class Sizes {
  readonly #positionOf: ReadonlyMap<Variable, number>;
  readonly #keys: readonly Memo<Values>[];
  readonly #needs: Memo<Needs>;
  #evaluating: { readonly values: Values; readonly evaluate: Evaluate } | undefined;

  constructor(program: Interface) {
    this.#positionOf = new Map(program.arguments.map(({ variable }, i) => [variable, i]));
    this.#keys = program.precomputed.map(
      ({ key }) => new Memo(this.positionsIn(key), rememberedShapes, (values) => key.map(this.#evaluator(values))),
    );
    // Each expression has a memo of its own too, so a changed Param costs only the checks that mention it.
    const single = (e: Expr): Memo<number> =>
      new Memo(this.positionsIn([e]), 1, (values) => Number(this.#evaluator(values)(e)));
    const conditions = program.checks.map((check) => check.holds);
    const sizes = [program.scratchBytes, ...program.precomputed.map((precomputed) => precomputed.bytes)];
    const holds = conditions.map(single);
    const [scratch, ...precomputed] = sizes.map(single);
    this.#needs = new Memo(this.positionsIn([...conditions, ...sizes]), rememberedShapes, (values) => {
      const failed = holds.findIndex((condition) => !condition.get(values));
      if (failed >= 0) throw program.checks[failed].error((e) => Number(this.#evaluator(values)(e)));
      const scratchBytes = scratch.get(values);
      if (scratchBytes > limits.scratchBytes) throw tooMuchScratch(scratchBytes);
      return { scratchBytes, precomputedBytes: precomputed.map((bytes) => Math.max(0, bytes.get(values))) };
    });
  }

  /** The positions of the arguments that some expressions use. */
  positionsIn(expressions: readonly Expr[]): number[] {
    const variables = new Set(expressions.flatMap((e) => [...e.freeVariables]));
    return [...variables].map((variable) => this.#positionOf.get(variable) as number);
  }

  keyOf(precomputed: number, values: Values): Values {
    return this.#keys[precomputed].get(values);
  }

  /** Throws the error of the first check that fails. */
  needs(values: Values): Needs {
    // The flags in `values` may have been set since its keys were evaluated.
    this.#evaluating = undefined;
    return this.#needs.get(values);
  }

  /** One evaluator serves a whole call, since checks share most of their terms. */
  #evaluator(values: Values): Evaluate {
    if (this.#evaluating?.values !== values) {
      const evaluate = evaluator((variable) => values[this.#positionOf.get(variable) as number]);
      this.#evaluating = { values, evaluate: (e) => evaluate(e) };
    }
    return this.#evaluating.evaluate;
  }
}

const tooMuchScratch = (bytes: number): InputError =>
  new InputError(
    "scratch-too-large",
    `At these sizes the pipeline's Funcs need ${bytes} bytes of storage, and the limit is ${limits.scratchBytes}. ` +
      "Store them further in (computeAt, storeAt), or work in smaller pieces.",
  );
