/** What the parts that design one candidate share. */
import type { CostTarget } from "../model/machine.ts";
import type { Decider, Style } from "./decisions.ts";
import type { Spans } from "./motion.ts";
import type { Roles } from "./roles.ts";
import type { Axis, Node, Stage, Structure } from "./structure.ts";

export interface Context {
  readonly structure: Structure;
  readonly target: CostTarget;
  readonly decider: Decider;
  readonly style: Style;
  readonly roles: Roles;
  /** Whether the terms of a stage's reduction may be combined in another order. */
  readonly mayReorder: (stage: Stage) => boolean;
}

/** A stage, over the part of its Func that one visit computes. */
export interface Placed {
  readonly node: Node;
  readonly stage: Stage;
  readonly spans: Spans;
  /** The dimension that is innermost in memory. */
  readonly innermost: number;
  /** The axes that a consumer's register tile bounds, which are vectorised or unrolled whole. */
  readonly covered: ReadonlySet<Axis>;
}
