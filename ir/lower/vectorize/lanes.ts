/** Turns a scalar expression of some loop variables into a vector with one lane for each of their values. */

import {
  addScaled,
  fromLinear,
  isFixed,
  type Linear,
  linearConstant,
  linearForm,
  partitionTerms,
} from "../../analysis/linear.ts";
import { greatestByRange, leastByRange } from "../../analysis/prove.ts";
import { add, broadcast, cast, constants, gather, index, isBinary, load, shuffle, withArgs } from "../../build.ts";
import { quoted } from "../../errors.ts";
import type { Expr, Load, Variable } from "../../expr.ts";
import { sequence } from "../../lists.ts";
import { type Interval, overData, overVariable, point, upTo } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import type { Place } from "../../stmt.ts";
import { memoised, nodesOf, substituter, usesAny } from "../../traverse.ts";

export interface LaneLoop {
  readonly variable: Variable;
  readonly extent: number;
  readonly reduces: boolean;
  readonly func: string;
}

/** Where one lane's index points: a scalar that other lanes may share, plus a constant. */
export interface Address {
  readonly base: Expr;
  readonly offset: number;
}

/** Groups addresses by base. `order` gives, for each lane of the places in turn, the address that it came from. */
export function placesOf(addresses: readonly Address[], sorted: boolean): { places: Place[]; order: number[] } {
  const groups = new Map<Expr, number[]>();
  addresses.forEach(({ base }, lane) => {
    if (!groups.get(base)?.push(lane)) groups.set(base, [lane]);
  });
  const [places, order]: [Place[], number[]] = [[], []];
  for (const [base, lanes] of groups) {
    if (sorted) lanes.sort((a, b) => addresses[a].offset - addresses[b].offset);
    let first = Infinity;
    for (const lane of lanes) {
      first = Math.min(first, addresses[lane].offset);
      order.push(lane);
    }
    places.push({ index: simplify(add(base, first)), offsets: lanes.map((lane) => addresses[lane].offset - first) });
  }
  return { places, order };
}

const largestTable = 1 << 16;

export class Lanes {
  readonly count: number;
  /** Innermost first, which is the one whose value changes from each lane to the next. */
  readonly loops: readonly LaneLoop[];
  private readonly values = new Map<Variable, number[]>();
  private readonly inLane: ((e: Expr) => Expr)[] = [];
  private readonly fallBack: (reason: string) => void;

  constructor(loops: readonly LaneLoop[], fallBack: (reason: string) => void) {
    this.loops = loops;
    this.fallBack = fallBack;
    this.count = loops.reduce((product, { extent }) => product * extent, 1);
    let period = 1;
    for (const { variable, extent } of loops) {
      this.values.set(
        variable,
        sequence(this.count, (lane) => Math.floor(lane / period) % extent),
      );
      period *= extent;
    }
  }

  varies(e: Expr): boolean {
    return usesAny(e, this.values);
  }

  /** Bounds on an `index` that hold in every lane. */
  boundsOf(e: Expr, tight = false): Interval {
    return this.loops.reduce(
      (bounds, { variable, extent }) => overVariable(variable, upTo(index(extent)), tight)(bounds),
      point(simplify(e)),
    );
  }

  /** Each lane's value of an `index`, unless that is better computed as a vector. */
  addresses(e: Expr): Address[] | undefined {
    const [varying, shared] = partitionTerms(linearForm(e), (term) => this.varies(term));
    const innermost = this.loops[0].variable;
    // A clamp or a datum that differs between neighbouring lanes would give every lane a base of its own.
    const scatters = (term: Expr): boolean =>
      term.freeVariables.has(innermost) &&
      (term.readsData || (this.usesOthers(term) && nodesOf([term]).some((node) => this.isChoice(node))));
    if ([...varying.terms.keys()].some(scatters)) return undefined;
    const sharedBase = fromLinear({ ...shared, constant: 0 });
    const counters = [...varying.terms.keys()].map((term) => term.kind === "variable" && this.values.get(term));
    if (counters.every((values) => !!values)) {
      const steps = [...varying.terms.values()];
      return sequence(this.count, (lane) => {
        let offset = shared.constant;
        for (let i = 0; i < steps.length; i++) offset += counters[i][lane] * steps[i];
        return { base: sharedBase, offset };
      });
    }
    return sequence(this.count, (lane) => {
      let form = linearConstant(shared.constant);
      for (const [term, coefficient] of varying.terms) form = addScaled(form, this.termInLane(term, lane), coefficient);
      const base = form.terms.size === 0 ? sharedBase : fromLinear({ ...addScaled(form, shared, 1), constant: 0 });
      return { base, offset: form.constant };
    });
  }

  private usesOthers(e: Expr): boolean {
    return [...e.freeVariables].some((variable) => !this.values.has(variable));
  }

  private isChoice(e: Expr): boolean {
    return this.varies(e) && (e.kind === "select" || e.kind === "cast" || isBinary(e, "min") || isBinary(e, "max"));
  }

  private termInLane(term: Expr, lane: number): Linear {
    const values = term.kind === "variable" ? this.values.get(term) : undefined;
    if (values) return linearConstant(values[lane]);
    this.inLane[lane] ??= substituter(new Map([...this.values].map(([variable, all]) => [variable, index(all[lane])])));
    return linearForm(simplify(this.inLane[lane](term)));
  }

  /** A vector of indices has type `i32`. */
  readonly vector: (e: Expr) => Expr = memoised((e) => {
    if (!this.varies(e)) return broadcast(e.type === "index" ? cast("i32", e) : e, this.count);
    if (e.kind === "load") return this.load(e);
    if (e.kind === "within") return this.vector(e.args[0]);
    const addresses = e.type === "index" && !e.readsData ? this.addresses(e) : undefined;
    if (addresses?.every(({ base }) => base === addresses[0].base)) {
      return add(
        constants(
          "i32",
          addresses.map(({ offset }) => offset),
        ),
        this.vector(addresses[0].base),
      );
    }
    if (e.kind === "cast" && e.type === "index") return cast("i32", this.vector(e.args[0]));
    return withArgs(e, e.args.map(this.vector));
  });

  private load({ buffer, args: [at] }: Load): Expr {
    const [varying, shared] = partitionTerms(linearForm(at), (term) => this.varies(term));
    const addresses = this.addresses(at);
    const grouped = addresses && placesOf(addresses, false);
    const scalars = grouped !== undefined && grouped.places.length > 1 && grouped.places.length > this.count / 2;
    const strided = [...varying.terms.keys()].every(
      (term) => term.kind === "variable" || (isBinary(term, "mul") && term.args.some(isFixed)),
    );
    if (grouped && (!scalars || strided)) {
      if (scalars) this.fallBack(`${quoted(buffer.name)} is read across a stride that is known only at run time`);
      const picks: number[] = [];
      for (const [position, lane] of grouped.order.entries()) picks[lane] = position;
      return shuffle(
        grouped.places.map((place) => load(buffer, place.index, place.offsets)),
        picks,
      );
    }
    const table = this.tableFor(varying);
    if (table) {
      const { first, entries } = table;
      const position = cast(entries <= 256 ? "u8" : "u16", this.vector(fromLinear({ ...varying, constant: -first })));
      return gather(buffer, simplify(add(fromLinear(shared), first)), position, entries);
    }
    if (!buffer.indirect)
      this.fallBack(
        `${quoted(buffer.name)} is read at indices that are neither evenly spaced nor those of a small table`,
      );
    return gather(buffer, fromLinear(shared), this.vector(fromLinear(varying)));
  }

  /**
   * The elements that an offset can reach, if they are few. A back end may load all of them, so they are bounded as
   * bounds inference bounded them: the terms' ranges alone allow more, such as the lanes that a tail has cut off.
   */
  private tableFor(offset: Linear): { first: number; entries: number } | undefined {
    if (![...offset.terms.keys()].every(this.hasConstantBounds)) return undefined;
    const { low, high } = overData(this.boundsOf(fromLinear(offset), true));
    const first = Math.max(leastByRange(offset), leastByRange(linearForm(low)));
    const entries = Math.min(greatestByRange(offset), greatestByRange(linearForm(high))) - first + 1;
    return entries <= largestTable ? { first, entries } : undefined;
  }

  /** Whether bounds inference took the whole range of a term, so that all of a table is there to be read. */
  private readonly hasConstantBounds: (e: Expr) => boolean = memoised((e) => {
    if (e.kind === "constant" || e.kind === "within") return e.args.slice(1).every((end) => end.kind === "constant");
    if (e.kind === "variable") return this.values.has(e);
    const plain = e.kind === "binary" && ["add", "sub", "mul", "div", "mod", "min", "max"].includes(e.op);
    return plain && e.type === "index" && e.args.every(this.hasConstantBounds);
  });
}
