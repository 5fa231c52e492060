/**
 * Counts what inlining would make without making it. A node is stood for by a 32-bit hash, which costs a small part of
 * what the node does. Equal nodes have equal hashes, so the count is never too high.
 */

import { linearForm } from "../../analysis/linear.ts";
import { domainsOf } from "../../build.ts";
import type { Call, Expr, FuncDef, Variable } from "../../expr.ts";
import { identityOf } from "../../intern.ts";
import type { PlannedFunc } from "../../plan.ts";
import { nodesOf } from "../../traverse.ts";

/** A call's indices: their hashes, and the constant that each adds, which is NaN where it is not known. */
interface Indices {
  readonly hashes: readonly number[];
  readonly offsets: readonly number[];
}

/** One copy of a Func: the hash of the call that it replaces, and that call's indices. */
type Copy = readonly [call: number, indices: Indices];

function mix(hash: number, more: number): number {
  const product = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) + more;
  return Math.imul(product ^ (product >>> 13), 0x297a2d39);
}

/** A product in `i32`, except that NaN stays NaN. */
const wrapped = (value: number, factor = 1): number => (Number.isNaN(value) ? value : Math.imul(value, factor));

const hashOfText = (text: string): number => [...text].reduce((hash, each) => mix(hash, each.charCodeAt(0)), 1);

/** Sums and products of `i32` are hashed by their arithmetic, since inlining rearranges them in an index. */
function hasherFor(e: Expr, operands: readonly number[], hashes: Int32Array): () => number {
  const [a, b] = operands;
  if (e.type === "i32" && e.kind === "constant") return () => Number(e.value);
  if (e.type === "i32" && e.kind === "binary") {
    if (e.op === "add") return () => hashes[a] + hashes[b];
    if (e.op === "sub") return () => hashes[a] - hashes[b];
    if (e.op === "mul") return () => Math.imul(hashes[a], hashes[b]);
  }
  const detail = e.kind === "call" ? identityOf(e.callee) : "op" in e ? e.op : operands.length === 0 ? e.id : "";
  const label = hashOfText(`${e.kind} ${e.type} ${detail}`);
  return () => operands.reduce((hash, operand) => mix(hash, hashes[operand]), label);
}

/** Makes the function that gives the constant of an index once it is rearranged, from those of the Func's indices. */
function offsetFinder(index: Expr, variables: readonly Variable[]): (offsets: readonly number[]) => number {
  const { terms, constant } = linearForm(index);
  if ([...terms.keys()].some((term) => term.kind !== "variable")) return () => NaN;
  const used = variables.flatMap((each, dimension) =>
    terms.has(each) ? [[dimension, terms.get(each) as number]] : [],
  );
  return (offsets) =>
    used.reduce((sum, [dimension, factor]) => wrapped(sum + wrapped(offsets[dimension], factor)), constant);
}

/** The terms of an index that are sure to be there once it is rearranged. Opposite signs or a factor may cancel. */
function lastingTerms(index: Expr): Expr[] {
  const terms = [...linearForm(index).terms].filter(([term]) => term.kind !== "variable");
  const mayCancel = terms.some(
    ([term, coefficient]) => (term.kind === "binary" && term.op === "mul") || coefficient * terms[0][1] < 0,
  );
  return mayCancel ? [] : terms.map(([term]) => term);
}

/** The nodes of a body that every copy of it has. */
function lastingNodes(body: Expr): Expr[] {
  const [opened, indices] = [new Set([body]), new Set<Expr>()];
  for (const e of opened) {
    for (const operand of e.kind === "call" ? e.args.flatMap(lastingTerms) : e.args) opened.add(operand);
    if (e.kind === "call") for (const index of e.args) indices.add(index);
  }
  return [...opened, ...indices];
}

/** A read in an index or a bound may be dropped, with all that is inlined for it. */
const mayDropReads = (e: Expr): boolean =>
  (e.kind === "call" || e.kind === "reduce") && e.args.slice(e.kind === "call" ? 0 : 1).some((arg) => arg.readsData);

/** Neither number is ever too high. */
export interface InlinedCount {
  /** Distinct nodes and copies of Funcs. Counting stops soon after the limit. */
  readonly size: number;
  /** Reduction variables of constant extent. */
  readonly counters: number;
}

class Tally implements InlinedCount {
  private readonly copies = new Map<string, Map<number, Indices>>();
  private readonly nodes = new Set<number>();
  private readonly funcs: ReadonlyMap<string, PlannedFunc>;
  private readonly limit: number;
  private copyCount = 0;
  private counterCount = 0;
  private dropsReads = false;

  constructor(funcs: ReadonlyMap<string, PlannedFunc>, limit: number) {
    this.funcs = funcs;
    this.limit = limit;
  }

  get size(): number {
    return this.nodes.size + this.copyCount;
  }

  get counters(): number {
    return this.dropsReads ? 0 : this.counterCount;
  }

  /** Counts the copies of a Func that have been asked for so far. */
  addFunc({ name, body, variables }: FuncDef): void {
    const copies = this.copies.get(name);
    if (copies && this.size <= this.limit) this.addCopies(body, variables, copies);
  }

  addCopies(body: Expr, variables: readonly Variable[], copies: Iterable<Copy>): void {
    const nodes = nodesOf([body]);
    const places = new Map(nodes.map((e, place) => [e, place]));
    const placeOf = (e: Expr): number => places.get(e) as number;
    const hashes = new Int32Array(nodes.length);
    const hashers = nodes.map((e): ((copy: Copy) => number) => {
      if (e.kind !== "variable") return hasherFor(e, e.args.map(placeOf), hashes);
      const dimension = variables.indexOf(e);
      // Each copy has reduction variables of its own.
      return dimension < 0 ? ([call]) => mix(call, e.id) : ([, indices]) => indices.hashes[dimension];
    });
    const lasting = [...new Set(lastingNodes(body))].filter((e) => places.has(e));
    const counted = lasting.map(placeOf);
    const findersOf = ({ args }: Call) => args.map((arg) => offsetFinder(arg, variables));
    // The first body is not rearranged.
    const constants = variables.length === 0 ? [] : lasting.flatMap((e) => (e.kind === "call" ? findersOf(e) : []));
    const calls = lasting
      .filter((e): e is Call => e.kind === "call" && this.funcs.get(e.callee.name)?.compute.kind === "inline")
      .map((e) => ({
        place: placeOf(e),
        indices: e.args.map(placeOf),
        finders: findersOf(e),
        known: this.copiesOf(e.callee.name),
      }));
    const domains = lasting.flatMap((e) => (e.kind === "reduce" ? domainsOf(e) : []));
    const counters = new Set(domains.flatMap(({ variable, extent }) => (extent.kind === "constant" ? [variable] : [])));
    this.dropsReads ||= nodes.some(mayDropReads);

    for (const copy of copies) {
      this.counterCount += counters.size;
      for (let place = 0; place < hashers.length; place++) hashes[place] = hashers[place](copy);
      for (const place of counted) this.nodes.add(hashes[place]);
      const { offsets } = copy[1];
      for (const find of constants) {
        const offset = find(offsets);
        if (offset) this.nodes.add(offset);
      }
      for (const { place, indices, finders, known } of calls) {
        if (known.has(hashes[place])) continue;
        known.set(hashes[place], {
          hashes: indices.map((index) => hashes[index]),
          offsets: finders.map((find) => find(offsets)),
        });
        this.copyCount++;
      }
      if (this.size > this.limit) return;
    }
  }

  private copiesOf(name: string): Map<number, Indices> {
    const copies = this.copies.get(name) ?? new Map<number, Indices>();
    this.copies.set(name, copies);
    return copies;
  }
}

/** What inlining into `value` makes. `funcs` has producers first. */
export function countInlined(value: Expr, funcs: ReadonlyMap<string, PlannedFunc>, limit: number): InlinedCount {
  const tally = new Tally(funcs, limit);
  tally.addCopies(value, [], [[1, { hashes: [], offsets: [] }]]);
  for (const { definition } of [...funcs.values()].reverse()) tally.addFunc(definition);
  return tally;
}
