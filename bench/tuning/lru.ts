/** The reference for the cache model: every access of a lowered program, played through a real LRU cache. */
import { evaluator } from "../../ir/analysis/evaluate.ts";
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import type { Program } from "../../ir/program.ts";
import { type Stmt, statementsOf } from "../../ir/stmt.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { bitsOf, type Scalar } from "../../ir/types.ts";

export interface CacheShape {
  readonly bytes: number;
  readonly lineBytes: number;
  readonly ways: number;
}

class LruCache {
  misses = 0;
  /** A Set keeps the order of insertion, so its first line is the least recently used. */
  readonly #sets: Set<number>[];
  readonly #shape: CacheShape;

  constructor(shape: CacheShape) {
    this.#shape = shape;
    this.#sets = Array.from({ length: shape.bytes / shape.lineBytes / shape.ways }, () => new Set());
  }

  touch(address: number): void {
    const line = Math.floor(address / this.#shape.lineBytes);
    const set = this.#sets[line % this.#sets.length];
    if (!set.delete(line)) this.misses++;
    set.add(line);
    if (set.size > this.#shape.ways) set.delete(set.values().next().value as number);
  }
}

/** The misses of each cache in a second run. No index may depend on data. */
export function simulatedMisses(
  { body }: Program,
  given: ReadonlyMap<Variable, Scalar>,
  shapes: readonly CacheShape[],
): number[] {
  const caches = shapes.map((shape) => new LruCache(shape));
  const values = new Map(given);
  const inRegisters = new Set(statementsOf(body).flatMap((s) => (s.kind === "allocate" && !s.offset ? s.buffer : [])));
  const bases = new Map<Buffer, number>();
  const loadsOf = new Map(
    statementsOf(body).map((stmt) => [
      stmt,
      stmt.kind === "store" ? nodesOf([stmt.value]).filter((e) => e.kind === "load") : [],
    ]),
  );
  const fresh = (): ((e: Expr) => Scalar) => evaluator((variable) => values.get(variable) ?? 0);
  let evaluate = fresh();

  const access = (buffer: Buffer, index: Expr, offsets: readonly number[]): void => {
    if (inRegisters.has(buffer)) return;
    // Buffers lie far apart, and start in different sets as an allocator's would.
    const base = bases.get(buffer) ?? bases.size * (2 ** 32 + 11 * 128);
    bases.set(buffer, base);
    const first = Number(evaluate(index));
    for (const cache of caches)
      for (const offset of offsets) cache.touch(base + ((first + offset) * bitsOf(buffer.type)) / 8);
  };
  const run = (stmt: Stmt | undefined): void => {
    if (stmt?.kind === "block") stmt.body.forEach(run);
    else if (stmt?.kind === "if") run(evaluate(stmt.condition) ? stmt.whenTrue : stmt.whenFalse);
    else if (stmt?.kind === "allocate" || stmt?.kind === "produce") run(stmt.body);
    else if (stmt?.kind === "store") {
      for (const { buffer, args, offsets } of loadsOf.get(stmt) ?? []) access(buffer, args[0], offsets);
      for (const { index, offsets } of stmt.places) access(stmt.buffer, index, offsets);
    } else if (stmt?.kind === "loop") {
      const [begin, end] = [stmt.begin, stmt.end].map((e) => Number(evaluate(e)));
      for (let i = begin; i < end; i++) {
        values.set(stmt.variable, i);
        evaluate = fresh();
        run(stmt.body);
      }
    }
  };
  run(body);
  const before = caches.map(({ misses }) => misses);
  run(body);
  return caches.map(({ misses }, i) => misses - before[i]);
}
