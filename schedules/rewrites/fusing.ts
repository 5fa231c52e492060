/**
 * Moves the reductions around a rewritten sum into its tiles. What they compute from the weights alone, such as scales
 * and minima, is packed in the order of the lanes. What they compute from the activations alone is prepared once for
 * all rows. Each reduction keeps the order of its terms, so floats round as they did.
 */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Domain, Expr, Reduce, Variable } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import { memoised, replacer, substitute } from "../../ir/traverse.ts";
import { isFloat, rangeFits } from "../../ir/types.ts";
import { constantOf } from "../stages.ts";
import { narrowest, sumOf } from "./arithmetic.ts";
import { hasFixedBounds, rowsOf, type Surroundings, substituteEach } from "./contraction.ts";
import type { Layer } from "./layer.ts";
import type { Nesting, Summing } from "./nesting.ts";
import { workingType } from "./product.ts";
import type { Rewriting } from "./rewriting.ts";

/** What is gathered while the term of one reduction is converted. */
interface Scope {
  /** Of this reduction and those around it. */
  readonly domains: readonly Domain[];
  readonly inner: Summing[];
  /** Reads of Inputs that a packed copy now makes. */
  readonly replaced: Expr[];
  /** If its terms are taken in pairs, the Var that tells the two apart. They lie side by side in each lane. */
  readonly sides: readonly Variable[];
}

export interface Fused {
  readonly value: Expr;
  readonly outermost: Summing;
  readonly standsFor: Expr | undefined;
}

/** How many inlined Funcs are opened to part the weights from the activations. */
const mostCalls = 64;

/** A sum of products of 16-bit numbers, such as minima times totals, as one over pairs, which a dot product takes. */
function inPairs(e: Reduce): Reduce | undefined {
  const [{ variable, min, extent }, ...others] = b.domainsOf(e);
  const [term, length] = [e.args[0], constantOf(extent) ?? 1];
  const isProduct = e.op === "add" && e.type === "i32" && b.isBinary(term, "mul");
  if (!isProduct || length < 2 || length % 2 !== 0 || !term.args.every((arg) => rangeFits(rangeOf(arg), "i16")))
    return undefined;
  const [side, pair] = [2, length / 2].map(
    (count, i): Domain => ({
      variable: b.variable(`${variable.name}.${i === 0 ? "side" : "pair"}`, "i32", "reduction"),
      min: b.constant("i32", 0),
      extent: b.constant("i32", count),
    }),
  );
  const position = sumOf([min, b.mul(pair.variable, 2), side.variable]);
  return b.reduce("add", [side, pair, ...others], substitute(term, variable, position)) as Reduce;
}

class Fusing {
  readonly #r: Rewriting;
  readonly #layer: Layer;
  readonly #around: Surroundings;
  /** The value that the form gives for the sum. */
  readonly #formed: Expr;
  readonly #opened: Map<Variable, Variable>;
  readonly #activationSources: ReadonlySet<string>;
  #calls = 0;

  constructor(r: Rewriting, layer: Layer, around: Surroundings, formed: Expr) {
    this.#r = r;
    this.#layer = layer;
    this.#around = around;
    this.#formed = formed;
    this.#opened = new Map(layer.opened);
    const ofWeights = around.sourcesOf(r.sum.weights.value);
    this.#activationSources = new Set(
      around.sourcesOf(r.sum.activations.value).filter((name) => !ofWeights.includes(name)),
    );
  }

  /** Gives a reduction a Func in the tiles. `depth` is its place among the layer's levels, if it is one of them. */
  lift(written: Reduce, outer: Scope, depth?: number): Summing {
    const [r, { levels, sum }] = [this.#r, this.#layer];
    const e = (depth === undefined && inPairs(written)) || written;
    const sides = e === written ? [] : [this.#varFor(e.variables[0])];
    const domains = b.domainsOf(e);
    const scope: Scope = { domains: [...domains, ...outer.domains], inner: [], replaced: [], sides };
    const pairs = e.variables.map((variable) => [variable, this.#varFor(variable)] as const);
    const term = substituteEach(e.args[0], pairs);
    let converted: Expr;
    if (depth === undefined) converted = this.#converter(scope)(term);
    else if (depth + 1 < levels.length) {
      const around = levels.slice(0, depth + 1).flatMap(({ variables }) => variables);
      const next = substituteEach(
        levels[depth + 1],
        around.map((each) => [each, this.#varFor(each)]),
      ) as Reduce;
      const summing = this.lift(next, scope, depth + 1);
      scope.inner.push(summing);
      converted = this.#converter(scope)(replacer(new Map([[next, summing.func.at()]]))(term));
    } else {
      scope.inner.push((r.nesting as Nesting).core);
      scope.replaced.push(...[r.standsFor() ?? []].flat());
      converted = this.#converter(scope)(replacer(new Map([[sum, this.#formed]]))(term));
    }
    const over = domains.map((domain, i) => ({
      ...domain,
      variable: b.variable(pairs[i][1].name, "i32", "reduction", domain.variable.range),
    }));
    const closing = (value: Expr): Expr =>
      substituteEach(
        value,
        pairs.map(([, pure], i) => [pure, over[i].variable]),
      );
    if (scope.replaced.length > 0) outer.replaced.push(b.reduce("add", over, closing(sumOf(scope.replaced))));
    const func = r.inLanes(depth === 0 ? "total" : "subtotal", b.reduce(e.op, over, closing(converted)));
    const loops = over.map(({ variable }) => variable);
    return { func, sides: loops.slice(0, sides.length), over: loops.slice(sides.length), inner: scope.inner };
  }

  #varFor(variable: Variable): Variable {
    if (!this.#opened.has(variable)) this.#opened.set(variable, this.#r.sharedVariable(variable.name));
    return this.#opened.get(variable) as Variable;
  }

  #converter(scope: Scope): (e: Expr) => Expr {
    const r = this.#r;
    const { weights, activations } = r.sum;
    const uses = (e: Expr, own: readonly Variable[]): boolean => own.some((each) => e.freeVariables.has(each));
    const isInTiles: (e: Expr) => boolean = memoised((e) => r.isAdded(e) || (e.readsData && e.args.some(isInTiles)));
    const convert: (e: Expr) => Expr = memoised((e) => {
      if (r.isAdded(e)) return e;
      const [ofRows, ofTokens] = [uses(e, weights.own), uses(e, activations.own)];
      if (isInTiles(e)) return b.withArgs(e, e.args.map(convert));
      if (!e.readsData) return r.inTiles(e);
      if (!ofRows) return e.kind === "call" && !ofTokens ? e : this.#prepared(e, scope);
      const readsActivations = this.#around.sourcesOf(e).some((name) => this.#activationSources.has(name));
      if (!ofTokens && !readsActivations) return this.#packed(e, scope);
      if (e.kind === "call") {
        const body = this.#calls++ < mostCalls ? this.#around.inline(e) : undefined;
        return body ? convert(body) : r.inTiles(e);
      }
      if (e.kind !== "reduce") return b.withArgs(e, e.args.map(convert));
      const rank = e.freeVariables.size + e.variables.length + 3;
      if (e.op === "argmin" || e.op === "argmax" || !hasFixedBounds(e) || rank > limits.rank) return r.inTiles(e);
      const summing = this.lift(e, scope);
      scope.inner.push(summing);
      return summing.func.at();
    });
    return convert;
  }

  /** A value that is computed ahead must read nothing where a reduction around it has no terms. */
  #unlessEmpty(value: Expr, { domains }: Scope): Expr {
    const extents = domains
      .filter(({ variable, extent }) => rangeOf(extent).min <= 0n && !value.freeVariables.has(this.#varFor(variable)))
      .map(({ extent }) => extent);
    if (extents.length === 0) return value;
    const once = this.#r.domain(
      "once",
      extents.reduce((least, each) => b.min(least, each), b.constant("i32", 1)),
    );
    // A sum would turn -0 into 0.
    const [op, type] = isFloat(value.type) ? (["max", "f32"] as const) : (["add", workingType(value.type)] as const);
    return b.cast(value.type, b.reduce(op, [once], b.cast(type, value)));
  }

  #packed(e: Expr, scope: Scope): Expr {
    const r = this.#r;
    const rows = r.sum.rows && rowsOf(e, r.sum.weights.own[0], this.#around.inline);
    scope.replaced.push(...(rows?.reads ?? []).map((read) => b.cast("i32", read)));
    const value = this.#unlessEmpty(r.inTiles(e, rows), scope);
    const held = r.packedBeside("scales", e.type === "i32" ? narrowest(value) : value, rows, scope.sides).at();
    const [packed, { unpacked, lanes }] = [b.cast(e.type, held), r.nesting as Nesting];
    if (!unpacked || packed === held || scope.sides.length > 0 || !packed.freeVariables.has(lanes)) return packed;
    const widened = r.inLanes("panelScales", packed).vectorize(lanes);
    unpacked.funcs.push(widened);
    return widened.at();
  }

  /** Each reduction in it has a Func of its own, and so a loop that can be vectorised. */
  #prepared(e: Expr, { sides }: Scope): Expr {
    const r = this.#r;
    const withTotals: (node: Expr) => Expr = memoised((node) =>
      node.kind === "reduce" ? r.prepared("tokenTotals", node).at() : b.withArgs(node, node.args.map(withTotals)),
    );
    const value = withTotals(r.inTiles(e));
    if (sides.length > 0 && e.type === "i32")
      return b.cast("i32", r.prepared("tokenScales", narrowest(value, 16), sides).at());
    return e.kind === "reduce" ? value : r.prepared("tokenScales", value).at();
  }
}

/** The Func's value, given what a form made of its sum. */
export function fused(r: Rewriting, layer: Layer, around: Surroundings, formed: Expr): Fused {
  const { body, levels, sum } = layer;
  if (levels.length === 0) {
    const value = replacer(new Map([[sum, formed]]))(body);
    return { value, outermost: (r.nesting as Nesting).core, standsFor: r.standsFor() };
  }
  const scope: Scope = { domains: [], inner: [], replaced: [], sides: [] };
  const outermost = new Fusing(r, layer, around, formed).lift(levels[0], scope, 0);
  const value = replacer(new Map([[levels[0], outermost.func.at(...r.placesInTiles())]]))(body);
  return { value, outermost, standsFor: scope.replaced[0] };
}
