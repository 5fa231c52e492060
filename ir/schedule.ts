/** The stored form of a schedule: plain data that refers to everything by name. */

import type { OnChip } from "./accelerator.ts";
import type { BinaryOp, UnaryOp } from "./expr.ts";
import type { ElementType, IntegerType } from "./types.ts";

export interface Schedule {
  readonly format: "bitloom-schedule";
  readonly version: 1;
  /** Applied in order. */
  readonly directives: readonly Directive[];
}

export const emptySchedule: Schedule = Object.freeze({
  format: "bitloom-schedule",
  version: 1,
  directives: Object.freeze([]),
});

export type Tail = "guard" | "shift" | "round";

/** An expression of constants, Params and Input extents. A bare number is an `i32`. */
export type Formula =
  | number
  | readonly ["param", name: string]
  | readonly ["extent", input: string, dimension: number]
  /** The value is text, since JSON has no NaN, -0 or 64-bit integers. */
  | readonly ["constant", type: ElementType, value: string]
  | readonly ["cast" | "bitcast", type: ElementType, value: Formula]
  | readonly ["select", Formula, Formula, Formula]
  | readonly [UnaryOp, Formula]
  | readonly [BinaryOp, Formula, Formula];

/** What a directive applies to. */
export interface Selection {
  /** A Func's name, or for `inputIn` an Input's. */
  readonly target: string;
  /** Counts from 0. Absent: the pure definition. */
  readonly update?: number;
  /** The conditions of the specialisations that lead here, outermost first. */
  readonly when?: readonly Formula[];
}

/** What every rewrite of a sum of products is told. */
interface Rewriting {
  loop: string;
  weights: string;
  lanes?: number;
  fused?: boolean;
}

/** The arguments of each directive. `schedules/signatures.ts` says how they are checked and written. */
export interface DirectiveArguments {
  split: { loop: string; outer: string; inner: string; factor: number; tail?: Tail };
  tile: {
    x: string;
    y: string;
    xOuter: string;
    yOuter: string;
    xInner: string;
    yInner: string;
    xFactor: number;
    yFactor: number;
    tail?: Tail;
  };
  reorder: { loops: readonly string[] };
  fuse: { inner: string; outer: string; fused: string };
  vectorize: { loop: string; width?: number };
  unroll: { loop: string; factor?: number };
  parallel: { loop: string; size?: number };
  prefetch: { source: string; loop: string; distance: number };
  specialize: { condition: Formula };
  rfactor: { loop: string; variable: string; name: string };
  lift: { loop: string; name: string };
  accumulateIn: { loop: string; type: IntegerType; outer?: string };
  lookUpByRows: Rewriting & { group?: number; bits?: number; mirror?: boolean; tokens?: number };
  lookUpByTokens: Rewriting & { group?: number; bits?: number; tables?: number; rows?: number };
  multiplyByRows: Rewriting & {
    bytes?: boolean;
    signed?: boolean;
    tokens?: number;
    tight?: boolean;
    decode?: boolean;
    unpack?: number;
    trios?: boolean;
    prefetch?: boolean;
  };
  lookUpProducts: Rewriting & { group?: number; tokens?: number };
  countBits: Rewriting & { words?: number; tokens?: number };
  packMultiplies: Rewriting & { depth?: number; wide?: boolean; tokens?: number };
  computeRoot: object;
  computeInline: object;
  computeAt: { consumer: string; loop: string };
  storeRoot: object;
  storeAt: { consumer: string; loop: string };
  precompute: object;
  hexagon: object;
  storeIn: { memory: OnChip };
  async: object;
  dma: object;
  matrixUnit: object;
  reorderStorage: { variables: readonly string[] };
  foldStorage: { variable: string; size: number };
  alignStorage: { variable: string; multiple: number };
  blockStorage: { variable: string; size: number };
  bound: { variable: string; min: Formula; extent: Formula };
  in: { consumer: string; name: string };
  inputIn: { consumer: string; variables?: readonly string[]; name: string };
}

export type DirectiveKind = keyof DirectiveArguments;

export type Directive<Kind extends DirectiveKind = DirectiveKind> = {
  [K in Kind]: { readonly kind: K } & Selection & Readonly<DirectiveArguments[K]>;
}[Kind];
