import { evaluator } from "../../ir/analysis/evaluate.ts";
import type { Expr } from "../../ir/expr.ts";
import type { Note, Program } from "../../ir/program.ts";
import type { Scalar } from "../../ir/types.ts";
import type { Region, Reservation } from "./heap.ts";
import type { Layout } from "./layout.ts";
import type { Tally } from "./profile.ts";

/** What a host must know of a Program to call it. */
export type Interface = Pick<
  Program,
  "inputs" | "outputs" | "precomputed" | "arguments" | "checks" | "scratchBytes" | "readOnlyByPrecomputed"
>;

/** A tensor in kernel memory, laid out as a Program requires. */
export interface Placed extends Region {
  readonly layout: Layout;
}

/** One run, whose checks have passed and whose outputs are not all empty. Its tensors lie where the executor reaches. */
export interface Job {
  /** One for each of the Program's arguments. */
  readonly values: readonly Scalar[];
  /** One for each of the pipeline's Params. */
  readonly params: readonly Scalar[];
  /** These three are in the Program's order. */
  readonly inputs: readonly Placed[];
  readonly outputs: readonly Placed[];
  readonly precomputed: readonly Region[];
  readonly scratch: Region;
  /** Where to record what the run cost. */
  readonly tally: Tally;
}

/** Something about a kernel that its author may want to know. `func` is empty if it concerns no one Func. */
export interface KernelNote {
  readonly kind: Note["kind"] | "one-thread" | "refused-schedule" | "no-native" | "shared-cache";
  readonly func: string;
  readonly message: string;
}

/** A target's half of a kernel. The other half checks arguments, places tensors and owns memory. */
export interface Executor {
  /** The value of the Program's `threads` argument. */
  readonly threads: number;
  readonly notes: readonly KernelNote[];
  /** Throws a BitloomError on failure, and only once nothing touches the job's memory any more. */
  execute(job: Job): void;
  /**
   * The same without blocking. Only one is in flight at a time, but `execute` may be called meanwhile. Without it,
   * `runAsync` yields and then calls `execute`.
   */
  executeAsync?(job: Job): Promise<void>;
  /**
   * For an executor with memory of its own: zeroed room, from `pastKernelMemory` up, for what outlives a run, such as
   * weights. Only executors with this method find such room in their jobs. It is freed on release, even after `dispose`.
   */
  reserve?(bytes: number, owner: string): Reservation;
  /** Called once, with no job in flight. */
  dispose(): void;
}

/** What a target makes of a pipeline. */
export interface Runnable {
  readonly program: Interface;
  readonly executor: Executor;
}

/** The value of a size that is written in a Program's arguments, for one job. */
export function sizeEvaluator({ arguments: given }: Interface, { values }: Job): (size: Expr) => number {
  const evaluate = evaluator((variable) => values[given.findIndex((each) => each.variable === variable)]);
  return (size) => Number(evaluate(size));
}
