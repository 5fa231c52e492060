/**
 * Gives `precompute()` Funcs their place at the start of scratch memory. Before them lies a record of the sizes and
 * Params that each was computed for, so a caller who says what is unchanged since the last call skips that work.
 */

import * as b from "../../ir/build.ts";
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import { roundedUp } from "../../ir/lower/storage/layout.ts";
import { bufferAlignment, type Precomputed, type Program } from "../../ir/program.ts";
import { block, mapOwnExpressions, mapStatements, type Stmt, store } from "../../ir/stmt.ts";
import { substituter } from "../../ir/traverse.ts";
import { bitsOf } from "../../ir/types.ts";
import { every } from "./checks.ts";

/** Bit 0 of `unchanged` speaks of scratch memory, and one more bit of each Input that a precomputed Func reads. */
export const unchangedScratch = 1;

/** By Input. Those past the 30th have no bit, and count as changed. */
export function unchangedMasks({ precomputed }: Pick<Program, "precomputed">): Map<string, number> {
  const read = [...new Set(precomputed.flatMap(({ reads }) => reads))].slice(0, 30);
  return new Map(read.map((name, i) => [name, unchangedScratch | (2 << i)]));
}

export interface Sizing {
  /** Makes one of the Program's sizes ready for a back end, supposing that every precomputed Func is computed. */
  exact(e: Expr): Expr;
  /** The `u32` that the caller gave. */
  readonly unchanged: Expr;
}

function wordsOf(value: Expr): Expr[] {
  if (value.type === "f32") return [b.bitcast("u32", value)];
  return [value, ...(bitsOf(value.type) === 64 ? [b.shr(value, 32)] : [])].map((part) => b.cast("u32", part));
}

function mayReuse({ reads }: Precomputed, masks: ReadonlyMap<string, number>, unchanged: Expr): Expr {
  if (!reads.every((name) => masks.has(name))) return b.boolean(false);
  const mask = reads.reduce((bits, name) => bits | (masks.get(name) as number), unchangedScratch);
  return b.eq(b.and(unchanged, mask), mask);
}

const staleFlag = (program: Program, name: string): Variable | undefined =>
  program.arguments.find(({ source }) => source.kind === "stale" && source.name === name)?.variable;

/** The Program's body with no precomputed Funcs left, and the `index` size of the scratch memory that it needs. */
export function keepInScratch(
  program: Program,
  { exact, unchanged }: Sizing,
): Pick<Program, "body" | "scratchBytes" | "onChip"> {
  const { precomputed } = program;
  if (precomputed.length === 0) return program;
  const asIndex = (size: Expr): Expr => b.cast("index", exact(size));
  const keys = precomputed.map(({ key }) => key.map(exact).flatMap(wordsOf));
  // Each Func has a word that says whether this call computes it, one for its offset, and then its key.
  const recordWords = keys.reduce((total, key) => total + 2 + key.length, 0);
  const record: Buffer = { name: "precomputed", type: "u32" };
  const offsets = [roundedUp(b.index(4 * recordWords), bufferAlignment)];
  for (const [k, { bytes }] of precomputed.entries())
    offsets.push(b.add(offsets[k], roundedUp(b.max(bytes, 0), bufferAlignment)));
  const precomputedBytes = offsets[precomputed.length];

  const masks = unchangedMasks(program);
  const flags = new Map<Variable, Expr>();
  let next = 0;
  const decisions = precomputed.flatMap((each, k) => {
    const flagAt = b.index(next++);
    const words = [b.cast("u32", asIndex(offsets[k])), ...keys[k]].map((value) => ({ value, at: b.index(next++) }));
    const same = words.map(({ value, at }) => b.eq(b.load(record, at), value));
    const flag = staleFlag(program, each.name);
    if (flag) flags.set(flag, b.eq(b.load(record, flagAt), 0));
    return [
      store(record, flagAt, b.cast("u32", every([mayReuse(each, masks, unchanged), ...same]))),
      ...words.map(({ value, at }) => store(record, at, value)),
    ];
  });

  const decided = substituter(flags);
  const allStale = substituter(new Map([...flags.keys()].map((flag) => [flag, b.boolean(true)])));
  const moved = mapStatements(program.body, (stmt) => {
    if (stmt.kind !== "allocate") return mapOwnExpressions(stmt, decided);
    const offset = stmt.offset && b.add(allStale(stmt.offset), asIndex(precomputedBytes));
    return { ...stmt, elements: allStale(stmt.elements), offset };
  });
  const allocated = precomputed.reduceRight((body, { buffer, bytes }, k): Stmt => {
    const elements = asIndex(b.div(bytes, bitsOf(buffer.type) / 8));
    return { kind: "allocate", buffer, elements, offset: asIndex(offsets[k]), body };
  }, moved);
  const body = block([...decisions, allocated]);
  return {
    body: { kind: "allocate", buffer: record, elements: b.index(recordWords), offset: b.index(0), body },
    scratchBytes: b.add(precomputedBytes, program.scratchBytes),
    onChip: Object.fromEntries(
      Object.entries(program.onChip ?? {}).map(([memory, area]) => [
        memory,
        { ...area, offset: b.add(allStale(area.offset), asIndex(precomputedBytes)) },
      ]),
    ),
  };
}
