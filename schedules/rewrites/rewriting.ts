/**
 * What every form of rewrite builds on. Rows and tokens are cut into whole tiles, padded with repeats of the last, and
 * the terms into whole steps, so that the hot loops have no tails.
 */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Domain, Expr, Param, Variable } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import { consecutive } from "../../ir/lists.ts";
import { substitute, substituter } from "../../ir/traverse.ts";
import { bitsOf, type IntegerType } from "../../ir/types.ts";
import type { DraftFunc } from "../draft.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import type { Workspace } from "../workspace.ts";
import { Additions, type Handle, type Named } from "./additions.ts";
import { capacityOf, narrowest, sumOf } from "./arithmetic.ts";
import type { Contraction } from "./contraction.ts";
import type { Operand } from "./operand.ts";
import { workingType } from "./product.ts";

/** In the added Funcs, `variable` counts tiles and `inner` is the place within one. */
export interface Tile {
  readonly variable: Variable;
  readonly inner: Variable;
  readonly size: number;
}

/** A dimension of partial results, of which number i counts `radix` to the power of i times. */
export interface Digit {
  readonly variable: Variable;
  readonly count: number;
  readonly radix: number;
}

const piecesOf = (count: Expr, size: number): Expr => b.div(b.add(count, size - 1), size);

export class Rewriting extends Additions {
  readonly sum: Contraction;
  readonly type: IntegerType;
  readonly #func: DraftFunc;
  readonly #totals = new Map<Expr, Handle>();
  readonly #tiles: (Tile & { readonly first: Expr; readonly last: Expr })[] = [];

  constructor(workspace: Workspace, func: DraftFunc, site: Site, sum: Contraction) {
    super(workspace, func, site);
    this.sum = sum;
    this.type = workingType(sum.type);
    this.#func = func;
    this.name(sum.k.name);
  }

  refusal(code: string, why: string, repair: string): Error {
    return refusal(this.site, code, why, repair);
  }

  /** An option's value, unless it is above `most`. */
  atMost(option: string, value: number, most: number): number {
    if (value <= most) return value;
    throw this.refusal("bad-factor", `${quoted(option)} cannot be ${value}.`, `a whole number from 1 to ${most}.`);
  }

  /** The innermost Var that only one side uses: the row, or the token. */
  axis(side: "weights" | "activations"): Variable {
    const [variable] = this.sum[side].own;
    if (variable) return variable;
    const what = side === "weights" ? "rows" : "tokens";
    const why = `No Var moves through the ${side} alone, so there are no ${what} to compute side by side.`;
    throw this.refusal("no-such-axis", why, side === "weights" ? removal : "a form by rows, with one token at a time.");
  }

  /** Cuts an axis into tiles. */
  tile(side: "weights" | "activations", name: string, size: number): Tile {
    const variable = this.axis(side);
    const count = side === "weights" ? this.sum.rows?.count : undefined;
    const ends = count ? { first: b.constant("i32", 0), last: b.sub(count, 1) } : this.#endsOf(variable);
    const tile = { variable, inner: this.sharedVariable(name), size, ...ends };
    this.#tiles.push(tile);
    return tile;
  }

  /** The first and last values of one of the result's Vars that a run needs. */
  #endsOf(variable: Variable): { first: Param; last: Param } {
    const [first, last] = ["first", "last"].map((end) =>
      b.param(this.workspace.freshName(`${this.result.name}.${variable.name}.${end}`), "i32"),
    );
    const d = this.sum.variables.indexOf(variable);
    this.#func.dimensions[d] = { ...this.#func.dimensions[d], ends: { first, last } };
    return { first, last };
  }

  /** Adds a Func that is made of the weights once. If it can, it covers every row, so that `bind` computes it. */
  repacked(suffix: string, leading: readonly Variable[], body: Expr): Handle {
    const func = this.stored(suffix, leading, body).direct("precompute", {});
    const { rows, weights } = this.sum;
    const d = func.variables.indexOf(weights.own[0]);
    if (!rows || d < 0) return func;
    const { size = 1 } = this.#tiles.find(({ inner }) => leading.includes(inner)) ?? {};
    const bound = { min: b.constant("i32", 0), extent: piecesOf(rows.count, size), isImplied: true } as const;
    this.workspace.named(func.name, this.site).dimensions[d] = { bound };
    return func;
  }

  /** The reads of the weights that the result no longer makes, where `repacked` does not follow the rows asked for. */
  standsFor(): Expr | undefined {
    const { rows, k, terms } = this.sum;
    if (!rows) return undefined;
    const over = this.domain("term", terms);
    return b.reduce("add", [over], substitute(sumOf(rows.reads.map((read) => b.cast("i32", read))), k, over.variable));
  }

  digit(name: string, count: number, radix: number): Digit {
    return { variable: this.sharedVariable(name), count, radix };
  }

  /** Makes a Func of an `i32` that one side determines, and gives a reader of its term `k` in the present tile. */
  reader(suffix: string, value: Expr): (k: Expr) => Expr {
    const func = this.inlined(suffix, [this.sum.k], narrowest(value));
    return (k) => {
      const positions = this.#tiles.map(({ variable, inner, size, first, last }): [Variable, Expr] => [
        variable,
        b.max(b.min(sumOf([first, b.mul(variable, size), inner]), last), first),
      ]);
      return b.cast("i32", substituter(new Map(positions))(func.at([this.sum.k, k])));
    };
  }

  /** As `reader`, but 0 past the last term. */
  paddedReader(suffix: string, value: Expr): (k: Expr) => Expr {
    const read = this.reader(suffix, value);
    return (k) => b.select(b.lt(k, this.sum.terms), read(k), b.constant("i32", 0));
  }

  /** The most pieces of `size` terms that the sum can have. */
  mostPieces(size: number): number {
    return Math.max(Math.ceil(Number(rangeOf(this.sum.terms).max) / size), 1);
  }

  /** How many pieces of `size` terms cover the sum. */
  pieces(size: number): Expr {
    return piecesOf(this.sum.terms, size);
  }

  /** A reduction variable from 0. */
  domain(name: string, extent: Expr | number): Domain {
    const count = typeof extent === "number" ? b.constant("i32", extent) : extent;
    const most = Math.max(Math.min(Number(rangeOf(count).max), limits.coordinate) - 1, 0);
    const variable = b.variable(this.name(name), "i32", "reduction", { min: 0n, max: BigInt(most) });
    return { variable, min: b.constant("i32", 0), extent: count };
  }

  /** Cuts one of the result's own loops into tiles, and gives the loop within one. */
  splitResult(variable: Variable, size: number): Named {
    return this.result.split(variable, this.name(`${variable.name}.tile`), size);
  }

  /** Widens as seldom as the range of `term` allows: bytes within a step, then 16 bits over a block of steps. */
  accumulateNarrowly(parts: Handle, term: Expr, position: Named, step: Named, run: number): void {
    const [inBytes, inHalves] = (["u8", "u16"] as const).map((type) =>
      bitsOf(term.type) <= bitsOf(type) ? Math.floor(capacityOf(type, rangeOf(term)) / run) : 0,
    );
    if (run > 1 && inBytes >= 1) parts.direct("accumulateIn", { loop: position.name, type: "u8" });
    if (inHalves >= 1) parts.direct("accumulateIn", { loop: step.name, type: "u16", outer: this.name("block") });
  }

  /** `factor` times `e`, in the working type. */
  scaled(e: Expr, factor: bigint | number): Expr {
    return b.mul(b.cast(this.type, e), factor);
  }

  /** `factor` times the sum of one side over all terms. Nothing is computed if the factor is 0. */
  total(side: Operand, value: Expr, factor: bigint): Expr {
    if (factor === 0n) return b.constant(this.type, 0);
    const totals = this.#totals.get(value) ?? this.#totalsOf(value, side === this.sum.weights);
    this.#totals.set(value, totals);
    return this.scaled(totals.at(), factor);
  }

  #totalsOf(value: Expr, isWeights: boolean): Handle {
    const over = this.domain("term", this.sum.terms);
    const term = substitute(b.cast(this.type, value), this.sum.k, over.variable);
    const total = b.reduce("add", [over], term);
    return isWeights
      ? this.repacked("weightTotals", [], total)
      : this.stored("activationTotals", [], total).vectorize(over.variable, 16);
  }

  /** The partial results at the result's own Vars, each times what its digits count. */
  joined(parts: Handle, digits: readonly Digit[]): Expr {
    const places = this.#tiles.flatMap(({ variable, inner, size, first }): [Variable, Expr][] => [
      [inner, b.mod(b.sub(variable, first), size)],
      [variable, b.div(b.sub(variable, first), size)],
    ]);
    const join = ([digit, ...rest]: readonly Digit[], chosen: readonly [Variable, number][]): Expr => {
      if (!digit) return parts.at(...places, ...chosen);
      const partOf = (i: number): Expr => join(rest, [...chosen, [digit.variable, i]]);
      return sumOf(consecutive(digit.count).map((i) => b.mul(partOf(i), BigInt(digit.radix) ** BigInt(i))));
    };
    return join(digits, []);
  }
}
