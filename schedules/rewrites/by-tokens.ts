/**
 * `lookUpByTokens` (Vec-LUT). An entry is a vector with one sum for each token, so a lookup is a plain load and a
 * table may be large. A few tables are built at a time, and used by every row while they are in the nearest cache.
 */
import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr, Variable } from "../../ir/expr.ts";
import { copiedLanes, longestRun } from "./across-rows.ts";
import type { Handle } from "./additions.ts";
import { capacityOf, narrowest } from "./arithmetic.ts";
import { type Groups, groupsOf, withoutBias } from "./groups.ts";
import type { Form } from "./rewrite.ts";
import type { Rewriting, Tile } from "./rewriting.ts";

/** What the tables that are in use together may take, unless the schedule says how many they are. */
const tableBytes = 32 * 1024;
const mostTables = 16;
const mostTokens = 256;
const mostRows = 2 ** 14;
const mostUnrolledEntries = 16;

/** With fewer tables at a time, loading and storing the sums outweighs the lookups. */
const leastRun = 4;

/** The bits that an entry takes, if it can be as great as `most`. */
export const entryBitsFor = (most: number): number => (most * leastRun <= 255 ? 8 : most < 2 ** 16 ? 16 : 32);

interface Tables {
  /** The last is the table of a whole group. */
  readonly funcs: readonly Handle[];
  readonly lookUp: (entry: Expr, group: Expr) => Expr;
}

/** The table of a group is built from those of its two halves, with one addition an entry, and so are they. */
function tablesOf(r: Rewriting, groups: Groups, lane: Variable, entryBits: number): Tables {
  const { levels, size, product } = groups;
  const [entry, group, k] = [r.variable("entry"), r.variable("group"), r.sum.k];
  const activation = r.paddedReader("activations", b.cast("i32", r.sum.activations.value));
  const transposed = r.stored("tokens", [lane, k], narrowest(activation(k), 16)).reorder(k, lane);
  const funcs = [transposed];

  const productAt = (position: number, digit: Expr): Expr => {
    const token = b.cast("i32", transposed.at([k, b.add(b.mul(group, size), position)]));
    return b.sub(b.mul(groups.meaning(b.mod(digit, levels)), token), product.min);
  };
  const sumAt = (first: number, count: number, index: Expr): Expr =>
    count === 1 ? productAt(first, index) : b.cast("i32", tableOf(first, count).at([entry, index]));
  const tableOf = (first: number, count: number): Handle => {
    const half = Math.floor(count / 2);
    const lowEntries = levels ** half;
    const high = sumAt(first + half, count - half, b.div(entry, lowEntries));
    const value = half === 0 ? high : b.add(sumAt(first, half, b.mod(entry, lowEntries)), high);
    const suffix = count === size ? "table" : `table${first}to${first + count - 1}`;
    const table = r.stored(suffix, [lane, entry, group], narrowest(value, Math.min(entryBits, 16)));
    const low = table
      .fix(entry, levels ** count)
      .vectorize(lane)
      .split(entry, `${entry.name}.low`, lowEntries);
    funcs.push(lowEntries <= mostUnrolledEntries ? table.unroll(low) : table);
    return table;
  };
  const whole = tableOf(0, size);
  return { funcs, lookUp: (index, number) => whole.at([entry, index], [group, number]) };
}

/** Tiles the result, and copies each tile of partial results into it along its innermost dimension. */
function scheduleResult(r: Rewriting, row: Variable, rows: number, tokens: Tile): void {
  const [{ variables }, { weights }] = [r.result, r.sum];
  const rowsWithin = r.splitResult(row, rows);
  const tokensWithin = r.splitResult(tokens.variable, tokens.size);
  const outside = [...weights.own, ...variables.filter((variable) => !weights.own.includes(variable))];
  if (variables[0] === row) {
    const lanes = r.result.split(rowsWithin, r.name(`${row.name}.lanes`), Math.min(rows, copiedLanes));
    r.result.vectorize(lanes).reorder(lanes, tokensWithin, rowsWithin, ...outside);
  } else {
    r.result.reorder(tokensWithin, rowsWithin, ...outside);
    if (variables[0] === tokens.variable) r.result.vectorize(tokensWithin, Math.min(tokens.size, copiedLanes));
  }
}

export const lookUpByTokens: Form<"lookUpByTokens"> = (r, options) => {
  const row = r.axis("weights");
  const rows = r.atMost("rows", options.rows ?? 4096, mostRows);
  const groups = groupsOf(r, options, { usual: 256, most: 4096 });
  const mostEntry = groups.size * Number(groups.product.max - groups.product.min);
  const entryBits = entryBitsFor(mostEntry);
  const tokens = r.tile("activations", "lane", r.atMost("lanes", options.lanes ?? 256 / entryBits, mostTokens));
  const { funcs, lookUp } = tablesOf(r, groups, tokens.inner, entryBits);
  const fitting = Math.floor((8 * tableBytes) / (groups.entries * tokens.size * entryBits));
  const inBytes = entryBits === 8 ? Math.floor(255 / mostEntry) : Infinity;
  const usual = Math.max(Math.min(Math.max(fitting, leastRun), inBytes, longestRun, r.mostPieces(groups.size)), 1);
  const run = r.atMost("tables", options.tables ?? usual, mostTables);

  const planes = groups.planes.map(({ variable }) => variable);
  const [place, number] = [r.variable("place"), r.variable("run")];
  const index = narrowest(groups.indexOf(b.add(b.mul(number, run), place)));
  const packed = r.repacked("packed", [place, row, ...planes, number], index);

  const over = [r.domain("position", run), r.domain("step", r.pieces(run * groups.size))];
  const [position, step] = over.map(({ variable }) => variable);
  const term = lookUp(b.cast("i32", packed.at([place, position], [number, step])), b.add(b.mul(step, run), position));
  // The sums of a short block are half the size, and so is the traffic of each pass over them.
  const fitsHalves = r.mostPieces(run * groups.size) * run <= capacityOf("u16", rangeOf(term));
  const parts = r.stored(
    "parts",
    [tokens.inner, row, ...planes],
    b.reduce("add", over, b.cast(fitsHalves ? "u16" : r.type, term)),
  );
  const within = parts.fix(tokens.inner, tokens.size).split(row, r.name("row"), rows);
  parts
    .reorder(tokens.inner, position, within, ...planes, step, row)
    .vectorize(tokens.inner)
    .unroll(position);
  r.accumulateNarrowly(parts, term, position, step, run, fitsHalves);
  const core = { func: parts, inner: [] };
  r.nesting = { core, lanes: tokens.inner, copies: [], serial: [row], tile: row, tokenLoop: row };
  for (const func of funcs) func.computeAt(parts, step);
  scheduleResult(r, row, rows, tokens);

  const lookups = b.mul(over[1].extent, run);
  return withoutBias(r, groups, r.joined(parts, groups.planes), lookups, -groups.product.min * BigInt(groups.size));
};
