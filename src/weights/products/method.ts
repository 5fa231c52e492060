/** What every way of multiplying has in common: packed weights, and a product for few tokens and for many. */
import {
  type Expr,
  type Func,
  type FuncSchedule,
  f32,
  Input,
  type RDom,
  type ScheduleBuilder,
  type Tensor,
  Var,
} from "../../core.ts";
import { bitsOf } from "../../support/numbers.ts";
import type { Index } from "../decoding.ts";

export const x = Input("x", f32, 2); // x(k, token)
export const tokens = x.extent(1);

/** Rows are packed in tiles, and a row's `lane` is its place in its tile. */
export const [lane, tile, block, row, token] = ["lane", "tile", "block", "row", "token"].map(Var);

/** One array of packed weights. Its Func's last two Vars are `block` and `tile`, in either order. */
export interface Part {
  readonly func: Func;
  /** The extents of its other Vars. */
  readonly inner: readonly number[];
}

/** For one block of one tile. */
export const bytesIn = (parts: readonly Part[]): number =>
  parts.reduce((bits, { func, inner }) => bits + inner.reduce((all, extent) => all * extent, bitsOf(func.type)), 0) / 8;

/** How a product reads a part, which may be computed in its own pipeline or have been packed beforehand. */
export interface Read {
  <T extends Expr["type"]>(part: Func<T>): (...indices: (Index | number)[]) => Expr<T>;
  /** What a schedule calls the array that holds a part. */
  holderOf(part: Func): Func | Input;
}

export type Place = Readonly<Record<"k" | "lane" | "block" | "tile", Index>>;

export interface Product {
  /** `y(row, token)`. */
  readonly output: Func<"f32">;
  readonly recipe: (s: ScheduleBuilder) => void;
}

export type ProductOf = (read: Read) => Product;

export interface Products {
  readonly few: ProductOf;
  readonly many: ProductOf;
  /** Stands in for `many`, with smaller tasks, up to the count of tokens at which that would leave a thread idle. */
  readonly spread?: { readonly product: ProductOf; readonly mostTokens: number };
}

export interface Method extends Products {
  readonly tileRows: number;
  readonly blockElements: number;
  readonly parts: readonly Part[];
  /** Whether it is right for these packed parts. Left out, it is right for any. */
  readonly covers?: (packed: Readonly<Record<string, Tensor>>) => boolean;
  /** Decodes weight `k` of a block again, so that an embedding can share a product's parts. */
  readonly weight: (read: Read, at: Place) => Expr<"f32">;
  /** From this many tokens on, `many` is the faster. */
  readonly manyFrom: number;
  /** The same products, in tasks that suit a matrix's rows. Equal choices are the same function, which keys its kernel. */
  readonly sizedFor?: (rows: number, threads: number) => Products;
}

/** About what memory delivers in the time that it takes to answer. */
const bytesAhead = 3072;

/** Prefetches parts whose next piece is read by each turn of a loop. */
export function fetchAhead(stage: FuncSchedule, loop: Var | RDom, read: Read, parts: readonly Part[]): void {
  const distance = Math.ceil(bytesAhead / bytesIn(parts));
  for (const { func } of parts) stage.prefetch(read.holderOf(func), loop, distance);
}
