/** What the page and its worker say to each other. */
import type { EmitOptions, Prediction } from "bitloom";

export type Target = NonNullable<EmitOptions["target"]>;
export type Pane = "algorithm" | "schedule";
export type Sources = Readonly<Record<Pane, string>>;

export interface Request extends Sources {
  readonly action: "run" | "tune";
  readonly target: Target;
  /** Whether a page can run the target's code, and not only show it. */
  readonly runs: boolean;
}

export interface Fault {
  readonly pane: Pane;
  /** From 1, if it is known. */
  readonly line?: number;
  readonly message: string;
}

/** The worker sends each part of its answer when it has it, and `done` last. */
export type Reply =
  | { readonly kind: "status"; readonly text: string }
  | { readonly kind: "listing"; readonly loops: string; readonly code: string; readonly modelled: boolean }
  | { readonly kind: "predicted"; readonly prediction?: Prediction; readonly remark?: string }
  | { readonly kind: "measured"; readonly seconds?: number; readonly remark: string; readonly notes: readonly string[] }
  | { readonly kind: "tuned"; readonly schedule: string }
  | { readonly kind: "done"; readonly fault?: Fault };
