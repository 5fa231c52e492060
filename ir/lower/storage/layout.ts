/** Where the elements of a Func or tensor lie in flat memory. */

import { dividedBy, fromLinear, isFixed, linearForm, termsDivisibleBy } from "../../analysis/linear.ts";
import { greatestValue } from "../../analysis/prove.ts";
import { add, cast, div, index, load, max, min, mod, mul, ne, sub, within } from "../../build.ts";
import type { Buffer, CombineOp, Expr } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { extentOf, type Interval } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { mapChildren, mapOwnExpressions, type Stmt, store } from "../../stmt.ts";
import { rewriter } from "../../traverse.ts";
import { bitsOf } from "../../types.ts";
import { type Box, reads, readsItself } from "../bounds/footprint.ts";
import type { TensorShape } from "../bounds/signature.ts";
import type { StoredFunc } from "../bounds/stages.ts";

interface Dimension {
  readonly first: Expr;
  readonly stride: Expr;
  readonly fold?: number;
  /** With blocks, `stride` steps within one, and this stride from one to the next. */
  readonly blocks?: { readonly size: number; readonly stride: Expr };
  /** Within a block, neighbours pair up side by side, and `stride` steps from one pair to the next. */
  readonly paired?: true;
}

export interface Layout {
  readonly buffer: Buffer;
  readonly dimensions: readonly Dimension[];
}

export const tensorLayout = ({ elements, extents, strides }: TensorShape): Layout => ({
  buffer: elements,
  dimensions: extents.map((_, dimension) => ({
    first: index(0),
    stride: dimension ? strides[dimension - 1] : index(1),
  })),
});

function offsetAlong({ first, stride, fold, blocks, paired }: Dimension, coordinate: Expr): Expr {
  const position = fold ? mod(coordinate, fold) : sub(coordinate, first);
  if (!blocks) return mul(position, stride);
  const [at, size] = paired ? [simplify(div(position, 2)), blocks.size / 2] : [position, blocks.size];
  const offset = add(mul(mod(at, size), stride), mul(div(at, size), blocks.stride));
  return paired ? add(offset, mod(position, 2)) : offset;
}

export const flatIndex = ({ dimensions }: Layout, at: readonly Expr[]): Expr =>
  simplify(dimensions.reduce((sum, dimension, i) => add(sum, offsetAlong(dimension, at[i])), index(0)));

export const writeAt = (layout: Layout, at: readonly Expr[], value: Expr, combine?: CombineOp): Stmt => ({
  ...store(layout.buffer, flatIndex(layout, at), cast(layout.buffer.type, value)),
  combine,
});

/** Turns the reads of `source` into loads. */
export function flattenReads(root: Stmt, source: string, layout: Layout): Stmt {
  const flatten = rewriter(
    (e) => {
      if (e.kind !== "call" || e.callee.name !== source) return e;
      const element = load(layout.buffer, flatIndex(layout, e.args));
      return e.type === "bool" ? ne(element, 0) : element;
    },
    (e) => !e.readsData,
  );
  const visit = (stmt: Stmt): Stmt => {
    if (!reads(stmt, source)) return stmt;
    return mapChildren(readsItself(stmt, source) ? mapOwnExpressions(stmt, flatten) : stmt, visit);
  };
  return visit(root);
}

export const roundedUp = (size: Expr, multiple: number): Expr =>
  simplify(mul(div(add(size, multiple - 1), multiple), multiple));

export function isMultipleOf(e: Expr, divisor: number): boolean {
  const form = linearForm(e);
  return termsDivisibleBy(form, divisor) && form.constant % divisor === 0;
}

/** Makes a size one term of a sum, so that it spreads as a stride, and keeps in sight a power of two that divides it. */
function asOneTerm(size: Expr): Expr {
  const form = linearForm(size);
  if (form.terms.size + (form.constant === 0 ? 0 : 1) <= 1) return size;
  let factor = 1;
  while (factor < 1024 && isMultipleOf(size, 2 * factor)) factor *= 2;
  return mul(within(fromLinear(dividedBy(form, factor)), index(0), index(4 * limits.coordinate)), factor);
}

/** Constant extents give constant strides. Past this many elements they would waste too much on small inputs. */
const mostConstantElements = 1 << 16;

export interface Storage {
  readonly layout: Layout;
  /** The product of the extents, one more dimension at a time. The last is the number of elements. */
  readonly sizes: readonly Expr[];
}

/**
 * Storage for the box `held`, which may move with the loops around it, inside the run's whole box. `greatest` bounds
 * an expression over those loops.
 */
export function storageFor(
  func: StoredFunc,
  buffer: Buffer,
  held: Box,
  whole: Box,
  greatest: (e: Expr) => Expr,
): Storage {
  const { dimensions: planned, storageOrder, definition, tiles } = func.planned;
  const dimensions: Dimension[] = [];
  const blocked: { dimension: number; size: number; count: Expr }[] = [];
  const sizes = [index(1)];
  let constantElements = 1;

  const extentFor = (span: Interval, outer: Interval): Expr => {
    const extent = extentOf(span);
    const most = Math.max(greatestValue(extent), 1);
    if (extent.kind === "constant" || (!isFixed(extent) && most * constantElements <= mostConstantElements)) {
      constantElements *= most;
      return index(most);
    }
    return simplify(max(min(min(greatest(extent), extentOf(outer)), Math.min(most, 2 * limits.coordinate - 1)), 0));
  };

  /** Adds a dimension outside those so far, and gives its stride. */
  const stack = (extent: Expr): Expr => {
    const stride = sizes[sizes.length - 1];
    sizes.push(simplify(mul(stride, asOneTerm(extent))));
    return stride;
  };

  const stackBlocks = (): void => {
    for (const { dimension, size, count } of blocked.splice(0)) {
      dimensions[dimension] = { ...dimensions[dimension], blocks: { size, stride: stack(count) } };
    }
  };

  for (const dimension of storageOrder) {
    const { fold, alignment = 1, block } = planned[dimension];
    let first = held[dimension].low;
    let extent = fold ? index(fold) : extentFor(held[dimension], whole[dimension]);
    // Rows of sub-byte elements start on a byte, and keep their place within it, so that vectors load whole bytes.
    const perByte = dimension === storageOrder[0] ? Math.max(8 / bitsOf(definition.type), 1) : 1;
    const grid = block ?? perByte;
    if (!fold && !isMultipleOf(first, grid)) {
      first = simplify(mul(div(first, grid), grid));
      extent = add(extent, grid - 1);
    }
    extent = roundedUp(extent, alignment);
    if (block) blocked.push({ dimension, size: block, count: simplify(div(add(extent, block - 1), block)) });
    dimensions[dimension] = { first, stride: stack(roundedUp(block ? index(block) : extent, perByte)), fold };
    if (tiles && dimension === storageOrder[1]) {
      const [column, row] = storageOrder;
      dimensions[column] = { ...dimensions[column], stride: index(2) };
      dimensions[row] = { ...dimensions[row], stride: simplify(mul(dimensions[row].stride, 2)), paired: true };
      if (tiles === "by-rows") blocked.reverse();
      stackBlocks();
    }
  }
  stackBlocks();
  return { layout: { buffer, dimensions }, sizes };
}
