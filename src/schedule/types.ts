import type { DirectiveArguments, DirectiveKind, Formula, Tail } from "../../ir/schedule.ts";
import type { IntegerType } from "../../ir/types.ts";

/** A Func, Input, Var or RDom, or its name. */
export type Named = string | { readonly name: string };

/** An expression of constants, Params and Input extents, or the stored form of one. */
export type SizeExpression = Formula | object;

export interface SplitOptions {
  /** What happens where the factor does not divide the extent. The default, `"guard"`, is right for every size. */
  readonly tail?: Tail;
}

type RewriteOptions<Kind extends DirectiveKind> = Readonly<Omit<DirectiveArguments[Kind], "loop" | "weights">>;

/** The loops of one stage, or of one specialisation of it. */
export interface LoopSchedule {
  split(v: Named, outer: Named, inner: Named, factor: number, options?: SplitOptions): this;
  tile(
    x: Named,
    y: Named,
    xo: Named,
    yo: Named,
    xi: Named,
    yi: Named,
    fx: number,
    fy: number,
    options?: SplitOptions,
  ): this;
  /** Permutes the named loops among the places that they hold. */
  reorder(...innermostFirst: Named[]): this;
  fuse(inner: Named, outer: Named, fused: Named): this;
  /** With a width, splits first; the outer loop keeps the name. */
  vectorize(v: Named, width?: number): this;
  /** With a factor, splits first; the outer loop keeps the name. */
  unroll(v: Named, factor?: number): this;
  /** With a size, splits first; the outer loop keeps the name and is the parallel one. */
  parallel(v: Named, size?: number): this;
  /** A hint to fetch what `loop` will read of `source`, `distance` iterations (by default 1) ahead. */
  prefetch(source: Named, loop: Named, distance?: number): this;
  /**
   * Adds up the terms of a reduction loop in a narrow type, and widens their total when it ends. With `outer`, it
   * first splits the loop by the most that the type allows; the inner loop keeps the name.
   */
  accumulateIn(loop: Named, type: IntegerType, options?: { readonly outer?: Named }): this;
  /** A copy of the loop directives so far, used when the condition holds. */
  specialize(condition: SizeExpression): LoopSchedule;
}

/** One stage of a Func. Placement and storage directives apply to the whole Func. */
export interface FuncSchedule extends LoopSchedule {
  /** The Func's updates are numbered from 0. */
  update(index?: number): FuncSchedule;
  /** Moves the reduction to a new Func that keeps one partial result for each value of `loop`, and selects it. */
  rfactor(loop: Named, newVar: Named, name?: string): FuncSchedule;
  /** Moves a reduction that is nested in a larger expression to a new Func, whose loops it becomes, and selects that. */
  lift(loop: Named, name?: string): FuncSchedule;
  /** Rewrites the sum over `k`: a group of weights selects from a table of sums, for many rows at once. */
  lookUpByRows(k: Named, weights: Named, options?: RewriteOptions<"lookUpByRows">): this;
  /** Rewrites the sum over `k`: a group of weights selects a vector of sums, one for each token. */
  lookUpByTokens(k: Named, weights: Named, options?: RewriteOptions<"lookUpByTokens">): this;
  /** Rewrites the sum over `k` as short dot products, with the weights of several rows interleaved. */
  multiplyByRows(k: Named, weights: Named, options?: RewriteOptions<"multiplyByRows">): this;
  /** Rewrites the sum over `k`: weights and activations together select from a table of their products. */
  lookUpProducts(k: Named, weights: Named, options?: RewriteOptions<"lookUpProducts">): this;
  /** Rewrites the sum over `k` as population counts of bit planes. */
  countBits(k: Named, weights: Named, options?: RewriteOptions<"countBits">): this;
  /** Rewrites the sum over `k` so that one multiplication gives the sum of several products. */
  packMultiplies(k: Named, weights: Named, options?: RewriteOptions<"packMultiplies">): this;
  computeRoot(): this;
  computeInline(): this;
  computeAt(consumer: Named, loop: Named): this;
  storeRoot(): this;
  storeAt(consumer: Named, loop: Named): this;
  /** Computes the Func once for bound inputs. */
  precompute(): this;
  /** Runs the Func on the DSP. */
  hexagon(): this;
  /** Keeps the Func in Hexagon's VTCM, where indexing by data gathers and scatters, or in lines locked in its L2. */
  storeIn(memory: "vtcm" | "l2"): this;
  /** Computes the Func one iteration ahead of its consumer, into a second buffer. */
  async(): this;
  /** Makes a copy with the DMA engine, into VTCM. */
  dma(): this;
  /** Approximate: computes a product of `f16` matrices on the matrix unit, in tiles of 32 × 32 × 32. */
  matrixUnit(): this;
  reorderStorage(...innermostFirst: Named[]): this;
  /** Keeps only `size` values along `v`, in a ring. */
  foldStorage(v: Named, size: number): this;
  /** Pads the stored extent of `v` to a multiple. */
  alignStorage(v: Named, multiple: number): this;
  /** Stores `v` in blocks: the place within one keeps `v`'s rank in memory, and the blocks go outermost. */
  blockStorage(v: Named, size: number): this;
  /** Computes exactly this range of `v`. */
  bound(v: Named, min: SizeExpression, extent: SizeExpression): this;
  /** Makes `consumer` read a copy of this Func, and selects the copy. */
  in(consumer: Named, name?: string): FuncSchedule;
}

export interface InputSchedule {
  /** Makes `consumer` read a copy of this Input, and selects the copy. Its Vars are `_0`, `_1`... unless given. */
  in(consumer: Named, vars?: readonly Named[], name?: string): FuncSchedule;
}

export interface ScheduleBuilder {
  func(f: Named): FuncSchedule;
  input(input: Named): InputSchedule;
}
