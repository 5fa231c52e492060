/** The loops of the forms whose lanes are rows. Each sums its own row, so no register is summed across. */

import * as b from "../../ir/build.ts";
import type { Expr, Variable } from "../../ir/expr.ts";
import { roundUp } from "../../ir/numbers.ts";
import { substitute } from "../../ir/traverse.ts";
import type { Handle } from "./additions.ts";
import type { Summing } from "./nesting.ts";
import type { Digit, Rewriting, Tile } from "./rewriting.ts";

const mostLanes = 1024;
/** The width at which partial results are joined into the result. */
export const copiedLanes = 16;
const mostCopiedLanes = 128;
/** Fewer steps do not repay the instructions that ask for their weights. */
const stepsInFetch = 8;
const mostTokens = 16;
/** More unrolled terms than this gain little, and pad a short sum further. */
export const longestRun = 8;

/** The values of four bits, which is as many entries as one shuffle reads. */
export const nibble = 16;

/** The low half of a byte at an even position, and the high half at an odd one. */
export const nibbleOf = (byte: Expr, position: Expr): Expr =>
  b.and(b.shr(byte, b.cast("u8", b.mul(b.mod(position, 2), 4))), nibble - 1);

/**
 * `indices`, with a range that reaches `last`: that is its value at a negative `word`, which nothing reads. A table is
 * loaded a whole register at a time only if its indices may cover the register.
 */
export const reaching = (indices: Expr, last: number, word: Expr): Expr =>
  b.select(b.lt(word, 0), b.constantLike(indices, last), indices);

export interface RowTiles {
  readonly rows: Tile;
  /** Present if several tokens share each load of the weights. */
  readonly tokens?: Tile;
}

export function rowTiles(r: Rewriting, lanes: number, tokens = 1): RowTiles {
  return {
    tokens: r.atMost("tokens", tokens, mostTokens) > 1 ? r.tile("activations", "token", tokens) : undefined,
    rows: r.tile("weights", "lane", r.atMost("lanes", lanes, mostLanes)),
  };
}

/** How many lookups of `group` terms make a step, if a byte can add up `capacity` and a word holds `perWord`. */
export function runOf(r: Rewriting, group: number, capacity: number, perWord: number): number {
  const fitting = Math.min(capacity, longestRun, r.mostPieces(group) + perWord - 1);
  return Math.max(fitting - (fitting % perWord), perWord);
}

export interface Steps {
  /** How many terms of the original sum one step covers. */
  readonly size: number;
  /** How many of `term` a step has. They are unrolled. */
  readonly run: number;
  /** How many terms each position has, in neighbouring lanes. Absent: one. */
  readonly depth?: number;
  /** Of the narrowest type in which it is computed, which is unsigned if it has under 32 bits. */
  readonly term: (step: Expr, position: Expr, which: Expr) => Expr;
  /** Digits whose parts are summed side by side in registers. */
  readonly together?: readonly Digit[];
  /** Digits whose parts are summed one after another. */
  readonly apart?: readonly Digit[];
  /** What is made of the activations. It is computed once for all rows. */
  readonly prepared: readonly Handle[];
  readonly sharing?: Sharing;
  readonly prefetch?: boolean;
}

/** Several tiles of tokens share each unpacking of the weights. */
export interface Sharing {
  readonly tokens: number;
  readonly unpacked: readonly Handle[];
  /** Present if the steps are summed in chunks: the Var that counts them, and the steps in each. */
  readonly chunks?: { readonly variable: Variable; readonly steps: number };
  /** From the parts of a chunk to its sum, if they are not the same. */
  readonly sumFrom?: (parts: Handle) => Expr;
}

/** Tiles the result: rows innermost, and outside them as many tokens as share the weights. Gives the tokens' loop. */
function scheduleResult(r: Rewriting, { rows, tokens }: RowTiles, sharing?: Sharing): Variable | undefined {
  const [{ variables }, { weights }] = [r.result, r.sum];
  const others = variables.filter((variable) => !weights.own.includes(variable));
  const team = tokens?.size ?? 1;
  const pass = sharing ? roundUp(sharing.tokens, team) : team;
  const within = [r.splitResult(rows.variable, rows.size)];
  if (pass > 1) within.push(r.splitResult(r.axis("activations"), pass));
  r.result.reorder(...within, ...weights.own, ...others);
  if (rows.variable === variables[0]) r.result.vectorize(within[0], Math.min(rows.size, mostCopiedLanes));
  return others[0];
}

/** Adds the Func of partial results, schedules the result around it, and gives the sum of all the steps' terms. */
export function sumAcrossRows(r: Rewriting, tiles: RowTiles, steps: Steps): Expr {
  const { rows, tokens } = tiles;
  const { together = [], apart = [], sharing } = steps;
  const { chunks, sumFrom } = sharing ?? {};
  const neighbours = steps.depth ? [r.domain("neighbour", steps.depth)] : [];
  const over = [
    ...neighbours,
    r.domain("position", steps.run),
    r.domain("step", chunks?.steps ?? r.pieces(steps.size)),
  ];
  const [step, position, ...which] = over.map(({ variable }) => variable).reverse();
  const term = steps.term(chunks ? b.add(b.mul(chunks.variable, chunks.steps), step) : step, position, which[0]);
  const members = tokens ? [tokens.inner] : [];
  const copies = [...together.map(({ variable }) => variable), ...(sumFrom ? [] : members)];
  const leading = [rows.inner, ...copies, ...apart.map(({ variable }) => variable)];
  const parts = r.stored("parts", leading, b.reduce("add", over, b.cast(r.type, term)));
  for (const tile of tokens && !sumFrom ? [rows, tokens] : [rows]) parts.fix(tile.inner, tile.size);
  parts.reorder(...which, rows.inner, ...copies, position, step).unroll(...copies, position);
  for (const loop of [...which, rows.inner]) parts.vectorize(loop);
  r.accumulateNarrowly(parts, term, position, step, steps.run);

  if (steps.prefetch && !chunks && !r.staysInTiles) parts.split(step, r.name("fetched"), stepsInFetch);

  let core: Summing = { func: parts, inner: [] };
  if (chunks) {
    const each = r.domain("chunk", r.pieces(steps.size * chunks.steps));
    const ofChunk = substitute(sumFrom?.(parts) ?? parts.at(), chunks.variable, each.variable);
    core = { func: r.inLanes("chunks", b.reduce("add", [each], ofChunk)), over: [each.variable], inner: [core] };
  }
  const tokenLoop = scheduleResult(r, tiles, sharing);
  for (const func of steps.prepared) func.computeAt(r.result, tokenLoop);
  const unpacked = sharing && { funcs: [...sharing.unpacked], team: r.axis("activations") };
  r.nesting = {
    core,
    lanes: rows.inner,
    copies: members,
    serial: [],
    tile: rows.variable,
    tokenLoop,
    unpacked,
    fetching: steps.prefetch ? step : undefined,
  };
  return r.joined(core.func, chunks ? [] : [...together, ...apart]);
}
