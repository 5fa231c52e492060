import type { IndirectAccess, OnChip } from "./accelerator.ts";
import type { Range, Scalar, Type } from "./types.ts";

/**
 * Expressions are interned: two with the same structure are the same object, so `===` compares them and a Map
 * memoises over them. They form a graph whose tree may be astronomically large, so every walk must memoise.
 * `build.ts` has the constructors and `traverse.ts` the walks.
 */
export type Expr =
  | Constant
  | Variable
  | Conversion
  | Unary
  | Binary
  | Select
  // Only in algorithms:
  | Param
  | Extent
  | Call
  | SelfRead
  | Reduce
  // Only during lowering:
  | Within
  // Only in lowered programs:
  | Load
  | Gather
  | Broadcast
  | ConstantVector
  | Shuffle
  | ReduceLanes
  // Only inside a back end:
  | Dot;

export interface Node {
  readonly id: number;
  readonly type: Type;
  /** 1 for a scalar. Every operand of an element-wise operator has the operator's lanes. */
  readonly lanes: number;
  readonly args: readonly Expr[];
  readonly depth: number;
  readonly freeVariables: ReadonlySet<Variable>;
  /** Whether a call, load or reduction stands anywhere inside. */
  readonly readsData: boolean;
  /** For `intern.ts` alone. */
  readonly home: Home | undefined;
  /** For `permanentMemo` alone. */
  readonly memos: unknown[];
}

/**
 * Weak references are slow, and most nodes need none. Lowering makes its variables afresh for each program, so a node
 * that holds one is interned in a table that the youngest of them owns, and the two are collected together.
 */
export interface Home {
  readonly age: number;
  readonly byHash: Map<number, Resident>;
}

export interface Resident {
  readonly node: Expr;
  readonly detail: string | number;
  readonly next?: Resident;
}

export interface Constant extends Node {
  readonly kind: "constant";
  readonly value: Scalar;
}

/** Known by identity; the name is for messages and printing. */
export interface Variable extends Node {
  readonly kind: "variable";
  readonly name: string;
  /**
   * `pure` and `reduction` are a user's Var and RDom. `loop` is a coordinate or a counter during lowering.
   * `argument` is fixed for a whole run.
   */
  readonly role: "pure" | "reduction" | "loop" | "argument";
  readonly range?: Range;
}

/**
 * `cast` converts a value: integers wrap, floats truncate and saturate (NaN gives 0), anything to `bool` is "not
 * zero". `bitcast` keeps the bits, between types of one width.
 */
export interface Conversion extends Node {
  readonly kind: "cast" | "bitcast";
}

/** `not` is bitwise, and logical on `bool`. `round` goes to even. `ctz` and `clz` of 0 give the type's width. */
export type UnaryOp = "neg" | "not" | "abs" | "popcount" | "ctz" | "clz" | "round" | "floor" | "ceil" | "sqrt";

export interface Unary extends Node {
  readonly kind: "unary";
  readonly op: UnaryOp;
}

/** Operators that are associative and commutative (floats up to rounding). */
export type CombineOp = "add" | "mul" | "min" | "max" | "and" | "or" | "xor";
export type CompareOp = "lt" | "le" | "eq" | "ne";

/**
 * Both operands have one type. Integer `div` and `mod` are Euclidean and give 0 for a zero divisor; a shift count is
 * taken modulo the width. `average` is (a + b) >> 1 and `averageUp` is (a + b + 1) >> 1, neither overflowing.
 * Float `min` and `max` pass NaN on and put -0 below 0. Floats have no `mod`.
 */
export type BinaryOp =
  | CombineOp
  | CompareOp
  | "sub"
  | "div"
  | "mod"
  | "shl"
  | "shr"
  | "addSaturating"
  | "subSaturating"
  | "average"
  | "averageUp";

export interface Binary extends Node {
  readonly kind: "binary";
  readonly op: BinaryOp;
}

/** args: condition, if true, if false. Both sides may be evaluated. */
export interface Select extends Node {
  readonly kind: "select";
}

export interface Param extends Node {
  readonly kind: "param";
  readonly name: string;
}

export interface Extent extends Node {
  readonly kind: "extent";
  readonly input: InputDef;
  readonly dimension: number;
}

/** args: the indices. */
export interface Call extends Node {
  readonly kind: "call";
  readonly callee: FuncDef | InputDef;
}

/** Inside an update, the Func's present value. args: the indices. */
export interface SelfRead extends Node {
  readonly kind: "self";
}

/**
 * `argmin` and `argmax` take one variable and give its `i32` value at the first best term. NaN counts as best, -0 is
 * below 0, and an empty domain gives one less than its minimum.
 */
export type ReduceOp = "add" | "min" | "max" | "argmin" | "argmax";

/** args: the term, then the minimum and extent of each variable. Bounds may use the variables after them. */
export interface Reduce extends Node {
  readonly kind: "reduce";
  readonly op: ReduceOp;
  /** Innermost first. */
  readonly variables: readonly Variable[];
}

/** args: value, low, high. It is the value, which is known to lie between the other two. */
export interface Within extends Node {
  readonly kind: "within";
}

/** args: a scalar index. Lane j reads element `index + offsets[j]`. Elements between those are readable too. */
export interface Load extends Node {
  readonly kind: "load";
  readonly buffer: Buffer;
  readonly offsets: readonly number[];
}

/** args: a scalar base, and a vector of any integer type. Lane j reads element `base + vector[j]`. */
export interface Gather extends Node {
  readonly kind: "gather";
  readonly buffer: Buffer;
  /** If present, every lane's index is in [0, entries), and all of those elements may be read: it is a table. */
  readonly entries?: number;
}

export interface Broadcast extends Node {
  readonly kind: "broadcast";
}

export interface ConstantVector extends Node {
  readonly kind: "constants";
  readonly values: readonly Scalar[];
}

/** Lane j is lane `picks[j]` of the args laid end to end. Args and result may be scalars. */
export interface Shuffle extends Node {
  readonly kind: "shuffle";
  readonly picks: readonly number[];
}

/** Lane j combines the j-th run of `args[0].lanes / lanes` neighbouring lanes, in any order. */
export interface ReduceLanes extends Node {
  readonly kind: "reduceLanes";
  readonly op: CombineOp;
}

/**
 * args: two vectors of narrower integers. Lane j is the sum of the products in their j-th run of neighbouring lanes,
 * wrapped to the type.
 */
export interface Dot extends Node {
  readonly kind: "dot";
  /** The target's own name for the instruction that computes it. */
  readonly instruction: string;
}

export interface InputDef {
  readonly kind: "input";
  readonly name: string;
  readonly type: Type;
  readonly rank: number;
  /** Bounds on its elements. Lowering stands one of these in for each Func that is stored. */
  readonly range?: Range;
}

export interface FuncDef {
  readonly kind: "func";
  readonly name: string;
  readonly type: Type;
  readonly variables: readonly Variable[];
  readonly body: Expr;
  readonly updates: readonly Update[];
  readonly preconditions?: readonly Precondition[];
}

/** A condition on extents and Params, without which a run is refused. */
export interface Precondition {
  readonly holds: Expr;
  readonly message: string;
}

/** A reduction variable with its bounds. An extent below 1 is empty. */
export interface Domain {
  readonly variable: Variable;
  readonly min: Expr;
  readonly extent: Expr;
}

/**
 * For each point of `over` (first innermost), the element at `at` becomes `value`. A Var that the update uses stands
 * bare in its own dimension of `at` and of every self read, so each value of it is an independent slice.
 */
export interface Update {
  readonly over: readonly Domain[];
  readonly at: readonly Expr[];
  readonly value: Expr;
}

/** Flat memory in a lowered program, known by identity. Two buffers never overlap while both are in use. */
export interface Buffer {
  readonly name: string;
  /** The type of its loads and stores. */
  readonly type: Type;
  /** Bounds on whatever is loaded from it. */
  readonly range?: Range;
  /** Made by lowering to hold the running results of one reduction. */
  readonly accumulates?: true;
  readonly memory?: OnChip;
  /** That of its `memory`. */
  readonly indirect?: IndirectAccess;
  /** Stores that no load separates never give an element different values, so their order is free. */
  readonly unordered?: boolean;
}
