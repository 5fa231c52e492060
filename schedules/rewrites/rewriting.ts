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
import { bitsOf, type IntegerType, isFloat } from "../../ir/types.ts";
import type { DraftFunc } from "../draft.ts";
import { dependsOn } from "../graph.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import type { Workspace } from "../workspace.ts";
import { Additions, type Handle, type Named } from "./additions.ts";
import { capacityOf, narrowest, sumOf } from "./arithmetic.ts";
import type { Contraction, Rows } from "./contraction.ts";
import { type Layer, storageOrderOf } from "./layer.ts";
import { type Nesting, type Summing, scheduleNest } from "./nesting.ts";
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

interface Ends {
  readonly first: Param;
  readonly last: Param;
}

/** The fewest lanes in which a total of activations is summed. */
const totalLanes = 16;

const piecesOf = (count: Expr, size: number): Expr => b.div(b.add(count, size - 1), size);

export class Rewriting extends Additions {
  readonly sum: Contraction;
  readonly type: IntegerType;
  /** Set by the form. */
  nesting: Nesting | undefined;
  /** Whether reductions around the sum are computed in the tiles too. The form then gives its value there. */
  readonly staysInTiles: boolean;
  readonly #func: DraftFunc;
  readonly #ends = new Map<Variable, Ends>();
  /** The precomputed Funcs that have a part for each row. */
  readonly #streamed: string[] = [];
  readonly #prepared: Handle[] = [];
  readonly #totals = new Map<Expr, Handle>();
  readonly #tiles: (Tile & { readonly first: Expr })[] = [];

  constructor(workspace: Workspace, func: DraftFunc, site: Site, sum: Contraction, layer?: Layer) {
    super(workspace, func, site, layer ? storageOrderOf(layer) : sum.variables);
    this.staysInTiles = layer !== undefined && layer.levels.length > 0;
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
    const first = side === "weights" && this.sum.rows ? b.constant("i32", 0) : this.#endsOf(variable).first;
    const tile = { variable, inner: this.sharedVariable(name), size, first };
    this.#tiles.push(tile);
    return tile;
  }

  /** The first and last values of one of the result's Vars that a run needs. */
  #endsOf(variable: Variable): Ends {
    const known = this.#ends.get(variable);
    if (known) return known;
    const [first, last] = ["first", "last"].map((end) =>
      b.param(this.workspace.freshName(`${this.result.name}.${variable.name}.${end}`), "i32"),
    );
    const d = this.sum.variables.indexOf(variable);
    this.#func.dimensions[d] = { ...this.#func.dimensions[d], ends: { first, last } };
    this.#ends.set(variable, { first, last });
    return { first, last };
  }

  /** `e` at the present place in the tiles. Rows are padded with the last of `rows`, or else of those that a run needs. */
  inTiles(e: Expr, rows?: Rows): Expr {
    const positions = this.#tiles
      .filter(({ variable }) => e.freeVariables.has(variable))
      .map(({ variable, inner, size, first }): [Variable, Expr] => {
        const isCounted = rows && variable === this.sum.weights.own[0];
        const ends = isCounted ? { first, last: b.sub(rows.count, 1) } : this.#endsOf(variable);
        return [variable, b.max(b.min(sumOf([first, b.mul(variable, size), inner]), ends.last), ends.first)];
      });
    return substituter(new Map(positions))(e);
  }

  /** Where the result's own Vars lie in the tiles. */
  placesInTiles(): [Variable, Expr][] {
    return this.#tiles.flatMap(({ variable, inner, size, first }): [Variable, Expr][] => [
      [inner, b.mod(b.sub(variable, first), size)],
      [variable, b.div(b.sub(variable, first), size)],
    ]);
  }

  /** Adds a Func over whole tiles, with their places innermost but for `sides`, which share a lane. */
  inLanes(suffix: string, body: Expr, sides: readonly Variable[] = []): Handle {
    const tiles = this.#tiles.filter(({ inner }) => body.freeVariables.has(inner)).reverse();
    const func = this.stored(
      suffix,
      [...sides.filter((each) => body.freeVariables.has(each)), ...tiles.map(({ inner }) => inner)],
      body,
    );
    for (const { inner, size } of tiles) func.fix(inner, size);
    return func;
  }

  /** Adds a Func of the weights that the tiles read as they read the codes: rows innermost. */
  packedBeside(suffix: string, body: Expr, rows: Rows | undefined, sides: readonly Variable[] = []): Handle {
    const [row] = this.sum.weights.own;
    const leading = [...sides, this.#tiles.find(({ variable }) => variable === row)?.inner ?? row];
    return this.#once(
      suffix,
      leading.filter((each) => body.freeVariables.has(each)),
      body,
      rows,
    );
  }

  /** Adds a Func of the activations in the tiles, which is computed once for all rows. */
  prepared(suffix: string, body: Expr, sides: readonly Variable[] = []): Handle {
    const func = this.inLanes(suffix, body, sides);
    this.#prepared.push(func);
    const mayReorder = body.kind === "reduce" && ["add", "min", "max"].includes(body.op) && !isFloat(body.type);
    return mayReorder ? this.#acrossTerms(func, b.domainsOf(body)[0]) : func;
  }

  #acrossTerms(func: Handle, { variable, extent }: Domain): Handle {
    const lanes = Math.max(totalLanes, ...this.#tiles.map(({ size }) => size));
    return func.vectorize(variable, Math.max(Math.min(lanes, Number(rangeOf(extent).max)), 1));
  }

  /** Places the partial results, the sums around them, and what `prepared` added. */
  finish(outermost: Summing): void {
    const nesting = this.nesting as Nesting;
    scheduleNest(nesting, outermost, this.result);
    for (const func of this.#prepared) func.computeAt(this.result, nesting.tokenLoop);
    if (!nesting.fetching) return;
    const { func, over } = outermost;
    const { stages } = this.workspace.named(func.name, this.site);
    const loop = (over?.at(-1) ?? nesting.fetching).name;
    for (const source of this.#streamed.filter((name) => dependsOn(this.workspace, stages, name)))
      func.direct("prefetch", { source, loop, distance: 1 });
  }

  /** Adds a Func that is made of the weights once. If it can, it covers every row, so that `bind` computes it. */
  repacked(suffix: string, leading: readonly Variable[], body: Expr): Handle {
    return this.#once(suffix, leading, body, this.sum.rows);
  }

  #once(suffix: string, leading: readonly Variable[], body: Expr, rows: Rows | undefined): Handle {
    const func = this.stored(suffix, leading, body).direct("precompute", {});
    const d = func.variables.indexOf(this.sum.weights.own[0]);
    if (d >= 0) this.#streamed.push(func.name);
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
    const inTiles = this.inTiles(func.at(), this.sum.rows);
    return (k) => b.cast("i32", substitute(inTiles, this.sum.k, k));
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
  accumulateNarrowly(parts: Handle, term: Expr, position: Named, step: Named, run: number, isInHalves = false): void {
    const [inBytes, inHalves] = (["u8", "u16"] as const).map((type) =>
      bitsOf(term.type) <= bitsOf(type) ? Math.floor(capacityOf(type, rangeOf(term)) / run) : 0,
    );
    if (run > 1 && inBytes >= 1) parts.direct("accumulateIn", { loop: position.name, type: "u8" });
    if (inHalves >= 1 && !isInHalves)
      parts.direct("accumulateIn", { loop: step.name, type: "u16", outer: this.name("block") });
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
    if (!this.staysInTiles) {
      return isWeights
        ? this.repacked("weightTotals", [], total)
        : this.#acrossTerms(this.stored("activationTotals", [], total), over);
    }
    const { rows } = this.sum;
    return isWeights
      ? this.packedBeside("weightTotals", this.inTiles(total, rows), rows)
      : this.prepared("activationTotals", this.inTiles(total));
  }

  /** The partial results where the form's value is wanted, each times what its digits count. */
  joined(parts: Handle, digits: readonly Digit[]): Expr {
    const places = this.staysInTiles ? [] : this.placesInTiles();
    const join = ([digit, ...rest]: readonly Digit[], chosen: readonly [Variable, number][]): Expr => {
      if (!digit) return b.cast(this.type, parts.at(...places, ...chosen));
      const partOf = (i: number): Expr => join(rest, [...chosen, [digit.variable, i]]);
      return sumOf(consecutive(digit.count).map((i) => b.mul(partOf(i), BigInt(digit.radix) ** BigInt(i))));
    };
    return join(digits, []);
  }
}
