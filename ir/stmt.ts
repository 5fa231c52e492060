import { load } from "./build.ts";
import type { Buffer, CombineOp, Expr, Variable } from "./expr.ts";
import { postOrder, rewriter } from "./traverse.ts";

/**
 * Statements. There is no `let`: an expression that several statements share is one node, and a back end computes it
 * once, outside the loops that it does not depend on. A load means the buffer's contents when its statement starts.
 */
export type Stmt = Block | Loop | If | Store | Allocate | Produce | Prefetch | Command;

export interface Block {
  readonly kind: "block";
  readonly body: readonly Stmt[];
}

/** Back ends see only `serial` and `parallel`, and never a parallel loop inside another. */
export type LoopStyle = "serial" | "parallel" | "unrolled" | "vectorized";

/** Runs from `begin` up to but not including `end`, both evaluated once; not at all if `end <= begin`. */
export interface Loop {
  readonly kind: "loop";
  /** Of type `index`. Copies of a loop that do not nest may share it. */
  readonly variable: Variable;
  readonly begin: Expr;
  readonly end: Expr;
  readonly style: LoopStyle;
  /** The Func whose loop this is. */
  readonly func: string;
  /** Whether its iterations may update the same element. */
  readonly reduces?: boolean;
  /** It runs only for the few iterations at an edge, so its speed matters little. */
  readonly rare?: boolean;
  /** Present if its iterations are the lanes of a partly filled vector of this length, and so may run at once. */
  readonly lanes?: number;
  readonly body: Stmt;
}

/** A load inside may be valid only under the condition. */
export interface If {
  readonly kind: "if";
  readonly condition: Expr;
  readonly whenTrue: Stmt;
  readonly whenFalse?: Stmt;
  /** `whenFalse` runs only at an edge, so its speed matters little. */
  readonly rare?: boolean;
}

/** Element `index + offsets[j]`, for each j. `index` is a scalar. */
export interface Place {
  readonly index: Expr;
  readonly offsets: readonly number[];
}

/** Evaluates everything, then writes the value's lanes to the places, in order. */
export interface Store {
  readonly kind: "store";
  readonly buffer: Buffer;
  readonly places: readonly Place[];
  readonly value: Expr;
  /** Present only before vectorising ends: the element becomes `element combine value`. */
  readonly combine?: CombineOp;
  /** A scalar byte that other threads write other bits of: the element becomes `element xor value`, atomically. */
  readonly atomicXor?: true;
  /** Only for a buffer with `indirect`: lane j is added to the element at the one place plus lane j of this. `combine` stays present. */
  readonly scattered?: Expr;
}

/** The buffer exists during `body` and starts with no particular contents. */
export interface Allocate {
  readonly kind: "allocate";
  readonly buffer: Buffer;
  /** Depends only on arguments. */
  readonly elements: Expr;
  /**
   * Where it lives, in bytes from the start of scratch memory: a multiple of 128, followed by padding up to one.
   * Absent in a finished program, the buffer lives in registers: `elements` is a small constant, every load and
   * store has a constant index, there is no gather, and no parallel loop lies inside `body`.
   */
  readonly offset?: Expr;
  readonly body: Stmt;
}

/** Marks the work of one Func, for profiles and for offloading. */
export interface Produce {
  readonly kind: "produce";
  readonly func: string;
  readonly device?: string;
  readonly body: Stmt;
}

/** A hint that `rows` runs of `width` elements, `stride` apart, will be read. They lie in the buffer, or are none. */
export interface Prefetch {
  readonly kind: "prefetch";
  readonly buffer: Buffer;
  readonly index: Expr;
  readonly width: Expr;
  readonly rows: Expr;
  readonly stride: Expr;
}

/**
 * Work for an engine or for another thread. The first place is written and the others are read.
 *
 * - `transfer` starts a copy of `args[0]` elements, or with three more, of that many rows with those two strides.
 * - `await` waits for every transfer.
 * - `multiply` sums the products of `args[0]` pairs of tiles. Each place is somewhere in its first tile.
 * - What stands between `async-start` and `async-end` may run on another thread, until the next `async-join`.
 */
export interface Command {
  readonly kind: "command";
  readonly op: "transfer" | "await" | "multiply" | "async-start" | "async-end" | "async-join";
  readonly places: readonly { readonly buffer: Buffer; readonly index: Expr }[];
  readonly args: readonly Expr[];
}

export const command = (op: Command["op"]): Command => ({ kind: "command", op, places: [], args: [] });

export const nothing: Stmt = { kind: "block", body: [] };
export const isNothing = (stmt: Stmt): boolean => stmt.kind === "block" && stmt.body.length === 0;

export function block(stmts: readonly Stmt[]): Stmt {
  const body = stmts.flatMap((stmt) => (stmt.kind === "block" ? stmt.body : [stmt]));
  return body.length === 1 ? body[0] : { kind: "block", body };
}

export function when(condition: Expr, whenTrue: Stmt, whenFalse?: Stmt): Stmt {
  if (condition.kind === "constant") return condition.value ? whenTrue : (whenFalse ?? nothing);
  return { kind: "if", condition, whenTrue, whenFalse };
}

export const store = (buffer: Buffer, index: Expr, value: Expr, offsets: readonly number[] = [0]): Store => ({
  kind: "store",
  buffer,
  places: [{ index, offsets }],
  value,
});

export function childrenOf(stmt: Stmt): readonly Stmt[] {
  if (stmt.kind === "block") return stmt.body;
  if (stmt.kind === "if") return stmt.whenFalse ? [stmt.whenTrue, stmt.whenFalse] : [stmt.whenTrue];
  return "body" in stmt ? [stmt.body] : [];
}

/** Returns `stmt` itself if no child changes. */
export function mapChildren(stmt: Stmt, change: (child: Stmt) => Stmt): Stmt {
  switch (stmt.kind) {
    case "block": {
      const after = stmt.body.map((child) => change(child));
      return after.every((child, i) => child === stmt.body[i]) ? stmt : block(after);
    }
    case "if": {
      const whenTrue = change(stmt.whenTrue);
      const whenFalse = stmt.whenFalse && change(stmt.whenFalse);
      return whenTrue === stmt.whenTrue && whenFalse === stmt.whenFalse ? stmt : { ...stmt, whenTrue, whenFalse };
    }
    case "loop":
    case "allocate":
    case "produce": {
      const body = change(stmt.body);
      return body === stmt.body ? stmt : { ...stmt, body };
    }
    default:
      return stmt;
  }
}

/** The expressions that a statement holds itself, not those of its children. */
export function expressionsOf(stmt: Stmt): readonly Expr[] {
  switch (stmt.kind) {
    case "block":
    case "produce":
      return [];
    case "loop":
      return [stmt.begin, stmt.end];
    case "if":
      return [stmt.condition];
    case "store": {
      const all = stmt.places.map((place) => place.index);
      if (stmt.scattered) all.push(stmt.scattered);
      all.push(stmt.value);
      return all;
    }
    case "command":
      return [...stmt.places.map((place) => place.index), ...stmt.args];
    case "allocate":
      return stmt.offset ? [stmt.elements, stmt.offset] : [stmt.elements];
    case "prefetch":
      return [stmt.index, stmt.width, stmt.rows, stmt.stride];
  }
}

/** Changes the expressions that `expressionsOf` lists. */
export function mapOwnExpressions(stmt: Stmt, change: (e: Expr) => Expr): Stmt {
  const before = expressionsOf(stmt);
  const after = before.map((e) => change(e));
  if (after.every((e, i) => e === before[i])) return stmt;
  switch (stmt.kind) {
    case "block":
    case "produce":
      return stmt;
    case "loop":
      return { ...stmt, begin: after[0], end: after[1] };
    case "if":
      return { ...stmt, condition: after[0] };
    case "store":
      return {
        ...stmt,
        places: stmt.places.map((place, i) => ({ ...place, index: after[i] })),
        value: after[after.length - 1],
        ...(stmt.scattered && { scattered: after[after.length - 2] }),
      };
    case "command":
      return {
        ...stmt,
        places: stmt.places.map((place, i) => ({ ...place, index: after[i] })),
        args: after.slice(stmt.places.length),
      };
    case "allocate":
      return { ...stmt, elements: after[0], offset: after[1] };
    case "prefetch":
      return { ...stmt, index: after[0], width: after[1], rows: after[2], stride: after[3] };
  }
}

/** Rewrites every statement, children first. */
export const mapStatements = (stmt: Stmt, change: (stmt: Stmt) => Stmt): Stmt =>
  change(mapChildren(stmt, (child) => mapStatements(child, change)));

export const mapExpressions = (stmt: Stmt, change: (e: Expr) => Expr): Stmt =>
  mapStatements(stmt, (each) => mapOwnExpressions(each, change));

/** Changes the index of every load, store and command. */
export function mapAddresses(root: Stmt, change: (buffer: Buffer, at: Expr) => Expr): Stmt {
  const reads = rewriter(
    (e) => (e.kind === "load" ? load(e.buffer, change(e.buffer, e.args[0]), e.offsets) : e),
    (e) => !e.readsData,
  );
  return mapStatements(mapExpressions(root, reads), (stmt) => {
    if (stmt.kind === "store") {
      return { ...stmt, places: stmt.places.map((at) => ({ ...at, index: change(stmt.buffer, at.index) })) };
    }
    if (stmt.kind !== "command") return stmt;
    return { ...stmt, places: stmt.places.map((at) => ({ ...at, index: change(at.buffer, at.index) })) };
  });
}

/** `stmt` and every statement inside it, in program order. */
export function statementsOf(stmt: Stmt): Stmt[] {
  const all: Stmt[] = [];
  const pending = [stmt];
  for (let next = pending.pop(); next; next = pending.pop()) {
    all.push(next);
    const children = childrenOf(next);
    for (let i = children.length - 1; i >= 0; i--) pending.push(children[i]);
  }
  return all;
}

export const loopsIn = (stmt: Stmt): Loop[] => statementsOf(stmt).filter((each) => each.kind === "loop");

/** Whether lowering replaces a loop by copies of its body, or by vectors. */
export const isExpanded = (style: LoopStyle): boolean => style === "unrolled" || style === "vectorized";

/** Whether no loop will be left inside this one. */
export const isInnermost = (loop: Loop): boolean => loopsIn(loop.body).every(({ style }) => isExpanded(style));

export interface NestedStore {
  readonly store: Store;
  /** How many loops surround it. */
  readonly depth: number;
}

/** The stores inside `stmt`, in program order. */
export function storesIn(stmt: Stmt, depth = 0, found: NestedStore[] = []): NestedStore[] {
  if (stmt.kind === "store") found.push({ store: stmt, depth });
  for (const child of childrenOf(stmt)) storesIn(child, depth + (stmt.kind === "loop" ? 1 : 0), found);
  return found;
}

export function allExpressions(stmt: Stmt): Expr[] {
  const all: Expr[] = [];
  for (const each of statementsOf(stmt)) for (const e of expressionsOf(each)) all.push(e);
  return all;
}

/** One use of memory. Only a load or a store has a `place`. */
export interface Access {
  readonly buffer: Buffer;
  readonly kind: "read" | "write" | "prefetch";
  readonly place?: Place;
}

function readsIn(roots: readonly Expr[]): Access[] {
  const reads: Access[] = [];
  const visit = (e: Expr): void => {
    if (e.kind === "load")
      reads.push({ buffer: e.buffer, kind: "read", place: { index: e.args[0], offsets: e.offsets } });
    if (e.kind === "gather") reads.push({ buffer: e.buffer, kind: "read" });
  };
  postOrder(roots, visit, (e) => !e.readsData);
  return reads;
}

/** What a statement touches other than through its expressions. */
function directAccesses(stmt: Stmt): Access[] {
  if (stmt.kind === "store") return stmt.places.map((place) => ({ buffer: stmt.buffer, kind: "write", place }));
  if (stmt.kind === "command") return stmt.places.map(({ buffer }, i) => ({ buffer, kind: i > 0 ? "read" : "write" }));
  return stmt.kind === "prefetch" ? [{ buffer: stmt.buffer, kind: "prefetch" }] : [];
}

/** The memory that a statement touches itself, not that of its children. */
export const accessesOf = (stmt: Stmt): Access[] => [...readsIn(expressionsOf(stmt)), ...directAccesses(stmt)];

/** In no particular order. */
export const allAccesses = (stmt: Stmt): Access[] => [
  ...statementsOf(stmt).flatMap(directAccesses),
  ...readsIn(allExpressions(stmt)),
];

function buffersOf(accesses: readonly Access[], only?: Access["kind"]): Set<Buffer> {
  const buffers = new Set<Buffer>();
  for (const { buffer, kind } of accesses) if (!only || kind === only) buffers.add(buffer);
  return buffers;
}

export function buffersWritten(stmt: Stmt): Set<Buffer> {
  const buffers = new Set<Buffer>();
  for (const each of statementsOf(stmt)) {
    if (each.kind === "store") buffers.add(each.buffer);
    else if (each.kind === "command" && each.places.length > 0) buffers.add(each.places[0].buffer);
  }
  return buffers;
}

export const buffersRead = (stmt: Stmt): Set<Buffer> => buffersOf(allAccesses(stmt), "read");

export const buffersAllocated = (stmt: Stmt): Set<Buffer> =>
  new Set(statementsOf(stmt).flatMap((each) => (each.kind === "allocate" ? each.buffer : [])));

/** The buffers that a statement reads, writes or prefetches. */
export const buffersUsed = (stmt: Stmt): Set<Buffer> => buffersOf(allAccesses(stmt));
