import type { Engine, OnChip } from "./accelerator.ts";
import { add, constantLike, div, max, mul } from "./build.ts";
import type { CombineOp, Domain, Expr, FuncDef, InputDef, Param, Precondition, Variable } from "./expr.ts";
import type { LoopStyle } from "./stmt.ts";
import type { IntegerType } from "./types.ts";

/**
 * A pipeline with its schedule resolved: names are looked up, directives are applied, and whatever can be refused
 * without bounds has been. It is the input of lowering, which refuses the rest (placement, sizes).
 */
export interface Plan {
  /** Producers before consumers. A call means the Func here that has the callee's name. */
  readonly funcs: readonly PlannedFunc[];
  /**
   * Each is computed at the root, read by no other Func, and has each Var bare in every stage's `at`, so it can be
   * computed straight into the caller's buffer. `name` is the user's; `func` may be a copying Func made for it.
   */
  readonly outputs: readonly { readonly name: string; readonly func: string }[];
  readonly inputs: readonly InputDef[];
  readonly params: readonly Param[];
  readonly preconditions: readonly Precondition[];
}

/** Inside the loop `loop` of `func`, in each stage that has such a loop. */
export interface LoopLevel {
  readonly kind: "loop";
  readonly func: string;
  readonly loop: string;
}

export type Level = { readonly kind: "root" } | LoopLevel;

/** How a Func uses on-chip memories and engines. */
export interface AcceleratorPlacement {
  readonly memory?: OnChip;
  /** It is computed and stored in one loop, and runs an iteration ahead of its readers. */
  readonly async?: true;
  /** The unit that computes it, in place of loops. */
  readonly engine?: Engine;
  /**
   * The first two dimensions of its `storageOrder` are the columns and rows of the matrix engine's tiles. This says along
   * which of them one tile follows another.
   */
  readonly tiles?: "by-columns" | "by-rows";
}

export interface PlannedFunc extends AcceleratorPlacement {
  /** Gives the name, type and Vars, and is what to call. Its body is used only when the Func is inlined. */
  readonly definition: FuncDef;
  /** `innermost` is the default for a Func with updates. */
  readonly compute: Level | { readonly kind: "inline" | "innermost" };
  /**
   * For a Func that the schedule does not place: the loops of its consumers in which its own producers are computed.
   * It moves into those that enclose all of its uses.
   */
  readonly follows?: readonly LoopLevel[];
  /** Absent: where it is computed. */
  readonly store?: Level;
  /** Implies the root, for both levels. */
  readonly precompute: boolean;
  /** The machine that it is offloaded to. */
  readonly device?: string;
  /** One for each Var, in the order of the definition. */
  readonly dimensions: readonly PlannedDimension[];
  /** Dimension numbers, innermost in memory first. */
  readonly storageOrder: readonly number[];
  readonly stages: readonly Stage[];
}

export interface PlannedDimension {
  readonly fold?: number;
  /** The stored extent is a multiple of this. */
  readonly alignment?: number;
  /** Stored in blocks of this many coordinates, which lie outside every dimension of `storageOrder`. */
  readonly block?: number;
  /** Computed over exactly this range; `i32` expressions of constants, Params and Input extents. */
  readonly bound?: {
    readonly min: Expr;
    readonly extent: Expr;
    /** A read outside it would also be outside an Input, by some stage's `standsFor`, and is refused as that. */
    readonly isImplied?: true;
  };
  /**
   * `i32` Params that no caller gives. In this Func and its producers they stand for the first and last coordinates
   * that a run needs of it, so that a producer can pad a tile by repeating an end and read no more input.
   */
  readonly ends?: { readonly first: Param; readonly last: Param };
  /** The computed extent is rounded up to a multiple of this, which makes every `round` split of it exact. */
  readonly multiple: number;
}

/** The pure definition, or one update. */
export interface Stage {
  /** Innermost first. In the first stage, these come from a reduction that is the whole body. */
  readonly over: readonly Domain[];
  readonly at: readonly Expr[];
  /** With `combine`, the term alone, which has no self read. */
  readonly value: Expr;
  /** The element becomes `element combine value`. In the first stage it starts from the operator's identity. */
  readonly combine?: CombineOp;
  /** Reads of Inputs that the stage makes through a repacked copy of all their rows. They are checked, and not made. */
  readonly standsFor?: Expr;
  /** The first whose condition holds is used. The last has none. */
  readonly nests: readonly Nest[];
}

export interface Nest {
  /** A `bool` expression of constants, Params and Input extents. */
  readonly condition?: Expr;
  /** The loops before any directive: each Var that stands bare in its own dimension of `at`, and each RDom. */
  readonly roots: readonly { readonly loop: LoopId; readonly variable: Variable }[];
  readonly steps: readonly LoopStep[];
  /** The loops that are left, innermost first. */
  readonly loops: readonly PlannedLoop[];
  readonly prefetches: readonly { readonly source: string; readonly loop: LoopId; readonly distance: number }[];
}

/** Known by identity, since a split may reuse a name. Every loop counts from 0. */
export interface LoopId {
  readonly name: string;
  /** Whether it derives from an RDom, even in part. A loop that `rfactor` made pure does not. */
  readonly reduces: boolean;
}

export interface PlannedLoop {
  readonly id: LoopId;
  /**
   * Iterations of a parallel loop touch different elements, or (after a `shift`) write the same values. So do those of
   * a vectorised loop, unless the stage has `combine`.
   */
  readonly style: LoopStyle;
  /**
   * For a reduction loop of an integer sum whose `at` uses no RDom: its terms are added up in this type, which holds
   * their total. A vectorised loop inside it keeps a total for each lane, unless it has an accumulator itself.
   */
  readonly accumulator?: IntegerType;
}

export type LoopStep =
  /** `round` promises that the factor divides the extent. `shift` appears only in a first stage without RDoms. */
  | {
      readonly kind: "split";
      readonly from: LoopId;
      readonly outer: LoopId;
      readonly inner: LoopId;
      readonly factor: number;
      readonly tail: "guard" | "shift" | "round";
    }
  | { readonly kind: "fuse"; readonly inner: LoopId; readonly outer: LoopId; readonly fused: LoopId }
  /** From `rfactor`: the reduction loop `loop` is gone, and takes the value of the Func's Var `variable`. */
  | { readonly kind: "pin"; readonly loop: LoopId; readonly variable: Variable };

/** The extent of every loop, split away or not, as an expression of the roots' extents and of their type. */
export type LoopExtents = ReadonlyMap<LoopId, Expr>;

export function loopExtents(steps: readonly LoopStep[], roots: LoopExtents): LoopExtents {
  const extents = new Map(roots);
  const of = (loop: LoopId): Expr => extents.get(loop) as Expr;
  for (const step of steps) {
    if (step.kind === "split") {
      extents.set(step.outer, div(add(of(step.from), step.factor - 1), step.factor));
      extents.set(step.inner, constantLike(of(step.from), step.factor));
    } else if (step.kind === "fuse") {
      extents.set(step.fused, mul(max(of(step.inner), 0), max(of(step.outer), 0)));
    }
  }
  return extents;
}

/** Whether any Func is sent to another processor. */
export const usesDevice = ({ funcs }: Plan): boolean => funcs.some(({ device }) => device !== undefined);
