/** What `resolve` builds up while it applies directives. It is mutable, and never leaves `schedules/`. */
import type { CombineOp, Domain, Expr, FuncDef, Variable } from "../ir/expr.ts";
import type { LoopId, LoopStep, Nest, PlannedDimension } from "../ir/plan.ts";
import type { LoopStyle } from "../ir/stmt.ts";
import type { Site } from "./refusal.ts";

export interface Loop {
  readonly id: LoopId;
  readonly style: LoopStyle;
  /** The directive that gave it its style. */
  readonly styledBy?: Site;
  /** Whether it derives from a Var, even in part. */
  readonly hasVar: boolean;
  /** Whether two of its iterations may touch one element. */
  readonly collides: boolean;
  readonly constantExtent?: number;
  /** Present if the loop covers a whole Var, in steps of `stride`. */
  readonly covers?: { readonly variable: Variable; readonly stride: number };
}

/** A `round` tail's demand on the extent of a Var. */
export interface Rounding {
  readonly variable: Variable;
  readonly multiple: number;
  readonly site: Site;
}

export interface DraftPrefetch {
  readonly source: string;
  readonly loop: LoopId;
  readonly distance: number;
  readonly site: Site;
}

export interface DraftAccumulator {
  readonly loop: LoopId;
  readonly site: Site<"accumulateIn">;
}

/** The lists are replaced and never changed, so a shallow copy of a nest is independent of it. */
export interface DraftNest {
  roots: Nest["roots"];
  steps: readonly LoopStep[];
  /** Innermost first. */
  loops: readonly Loop[];
  prefetches: readonly DraftPrefetch[];
  accumulators: readonly DraftAccumulator[];
  roundings: readonly Rounding[];
  specializations: readonly { readonly condition: Expr; readonly nest: DraftNest }[];
}

export interface StageBody {
  readonly over: readonly Domain[];
  readonly at: readonly Expr[];
  readonly value: Expr;
  readonly combine?: CombineOp;
}

export interface DraftStage extends StageBody {
  readonly standsFor?: Expr;
  readonly nest: DraftNest;
}

export interface DraftFunc {
  readonly name: string;
  /** The name by which the schedule knows it. A Func that the schedule cannot name has none. */
  readonly alias?: string;
  definition: FuncDef;
  stages: DraftStage[];
  /** Where it goes unless a directive says otherwise. */
  readonly defaultPlace: "inline" | "innermost" | "root";
  compute?: Site<"computeRoot" | "computeAt" | "computeInline">;
  store?: Site<"storeRoot" | "storeAt">;
  precompute?: Site;
  device?: string;
  storeIn?: Site<"storeIn">;
  async?: Site;
  engine?: Site;
  /** The first directive that would mean nothing if the Func were inlined. */
  needsBuffer?: Site;
  dimensions: Omit<PlannedDimension, "multiple">[];
  storageOrder: readonly number[];
  /** For a Func made by `in`: that directive. */
  readonly copying?: Site<"in" | "inputIn">;
}

/** What a loop directive works on. */
export interface NestContext {
  readonly func: DraftFunc;
  readonly stage: DraftStage;
  readonly nest: DraftNest;
  readonly site: Site;
}
