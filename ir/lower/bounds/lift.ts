/**
 * From a user's expressions to lowered ones. A user's `i32` wraps, so it becomes an exact `index` only where its range
 * shows that it cannot; `coordinates.ts` goes further for indices, at the price of run-time checks.
 */

import { linearForm } from "../../analysis/linear.ts";
import { cannotWrap, rangeOf } from "../../analysis/range.ts";
import {
  add,
  binary,
  bitcast,
  call,
  cast,
  constant,
  domainsOf,
  index,
  isComparison,
  max,
  mod,
  mul,
  reduce,
  variable,
  withArgs,
} from "../../build.ts";
import type { Binary, Call, Domain, Expr, InputDef, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { simplify } from "../../simplify/simplify.ts";
import { memoised } from "../../traverse.ts";
import type { Inliner } from "../inline/inline.ts";
import { carrierOf, castCarrierFor } from "../storage/carriers.ts";
import { asArithmetic, isPowerOfTwo } from "./arithmetic.ts";
import { Coordinates, type LiftedValues } from "./coordinates.ts";
import type { Signature } from "./signature.ts";

/** A reduction variable is its minimum plus `counter`, which runs from 0 up to `extent`. */
export interface Counter {
  readonly counter: Variable;
  readonly extent: Expr;
  /** Whether the extent has an upper bound that does not depend on data. */
  readonly bounded: boolean;
}

/** Lifts the expressions of one stage. */
export class Lifter implements LiftedValues {
  readonly coordinates: Coordinates;
  /** Each comes after the counters that its extent uses. */
  readonly counters = new Map<Variable, Counter>();
  private readonly func: string;
  private readonly pure: ReadonlyMap<Variable, Variable>;
  private readonly signature: Signature;
  private readonly inliner: Inliner;

  constructor(func: string, pure: ReadonlyMap<Variable, Variable>, signature: Signature, inliner: Inliner) {
    this.func = func;
    this.pure = pure;
    this.signature = signature;
    this.inliner = inliner;
    this.coordinates = new Coordinates(func, this);
  }

  domainOf(reduction: Variable): Domain | undefined {
    return this.inliner.domains.get(reduction);
  }

  definitionOf(site: Call): Expr | undefined {
    return this.inliner.definitionOf(site);
  }

  counterOf(reduction: Variable): Counter {
    const known = this.counters.get(reduction);
    if (known) return known;
    const { expr, bounded } = this.coordinates.extent((this.domainOf(reduction) as Domain).extent);
    const extent = simplify(rangeOf(expr).min < -limits.coordinate ? max(expr, 0) : expr);
    const most = Math.min(Number(rangeOf(extent).max), bounded ? limits.coordinate : 2 ** 31 - 1);
    const counter = variable(reduction.name, "index", "loop", { min: 0n, max: BigInt(Math.max(most - 1, 0)) });
    this.counters.set(reduction, { counter, extent, bounded });
    return { counter, extent, bounded };
  }

  readonly exact: (e: Expr) => Expr | undefined = memoised((e) => {
    if (e.type !== "i32" || e.readsData) return undefined;
    const candidate = this.candidate(asArithmetic(e));
    return candidate && cannotWrap(candidate) ? candidate : undefined;
  });

  private candidate(e: Expr): Expr | undefined {
    switch (e.kind) {
      case "constant":
        return index(Number(e.value));
      case "extent":
        return this.signature.inputs.get(e.input.name)?.extents[e.dimension];
      case "param":
        return this.signature.ends.get(e.name) ?? cast("index", this.signature.params.get(e.name) as Variable);
      case "variable": {
        const domain = this.domainOf(e);
        if (!domain) return this.pure.get(e);
        const [first, { counter, bounded }] = [this.exact(domain.min), this.counterOf(e)];
        return first && bounded ? add(first, counter) : undefined;
      }
      case "binary":
        return this.exactOperator(e);
      default:
        return undefined;
    }
  }

  private exactOperator(e: Binary): Expr | undefined {
    if (!["add", "sub", "mul", "div", "mod", "min", "max"].includes(e.op)) return undefined;
    const [a, b] = e.args.map(this.exact);
    if (a && b) return binary(e.op, a, b);
    if (e.op !== "mod" || !b || !isPowerOfTwo(b)) return undefined;
    // Wrapping does not change the low bits of a sum.
    const { terms, constant: offset } = linearForm(e.args[0]);
    let sum = index(offset);
    for (const [term, coefficient] of terms) {
      const lifted = this.exact(term);
      if (!lifted) return undefined;
      sum = add(sum, mul(lifted, coefficient));
    }
    return mod(sum, b);
  }

  readonly value: (e: Expr) => Expr = memoised((e) => {
    if (e.kind === "param") {
      return this.signature.params.get(e.name) ?? cast("i32", this.signature.ends.get(e.name) as Expr);
    }
    const lifted = this.exact(e);
    if (lifted) return cast("i32", lifted);
    switch (e.kind) {
      case "constant":
        return constant(carrierOf(e.type), e.value);
      case "variable":
        return add(this.value((this.domainOf(e) as Domain).min), cast("i32", this.counterOf(e).counter));
      case "cast":
        return castCarrierFor(this.signature.halfCasts, e.type, e.args[0].type, this.value(e.args[0]));
      case "bitcast":
        return bitcast(carrierOf(e.type), this.value(e.args[0]));
      case "call":
      case "self": {
        const name = e.kind === "call" ? e.callee.name : this.func;
        return call(this.signature.sources.get(name) as InputDef, this.coordinates.indices(name, e.args));
      }
      case "reduce": {
        const over = domainsOf(e).map((domain) => this.counterOf(domain.variable));
        return reduce(
          e.op,
          over.map(({ counter, extent }) => ({ variable: counter, min: index(0), extent })),
          this.value(e.args[0]),
        );
      }
      default: {
        const [a, b] = e.kind === "binary" && isComparison(e.op) ? e.args.map(this.exact) : [];
        return withArgs(e, a && b ? [a, b] : e.args.map(this.value));
      }
    }
  });
}
