import type { OnChip } from "./accelerator.ts";
import type { BitloomError } from "./errors.ts";
import type { Buffer, Expr, Variable } from "./expr.ts";
import type { Stmt } from "./stmt.ts";
import type { Type } from "./types.ts";

/**
 * A lowered pipeline: what a back end compiles and a runtime calls.
 *
 * To run it, a host gives each argument its value, returns at once if every output is empty, evaluates `checks` in
 * order, provides `scratchBytes` of memory and runs `body`. Every buffer starts at a multiple of 128 bytes, and its
 * elements are consecutive along dimension 0.
 *
 * `body` has no storage types: sub-byte and `bool` buffers are read as `u8`, and `f16` and `bf16` ones as `u16`.
 */
export interface Program {
  readonly inputs: readonly Tensor[];
  readonly outputs: readonly Tensor[];
  /** Producers before their consumers. */
  readonly precomputed: readonly Precomputed[];
  /** The Inputs whose elements nothing but precomputed Funcs depends on. */
  readonly readOnlyByPrecomputed: readonly string[];
  readonly arguments: readonly Argument[];
  readonly checks: readonly Check[];
  /** Like every size here, it is evaluated exactly, without wrapping, and depends only on arguments. */
  readonly scratchBytes: Expr;
  /** The parts of scratch memory that stand for on-chip memories, if any do. */
  readonly onChip?: Readonly<Partial<Record<OnChip, Area>>>;
  /** Inside a parallel loop, which thread this is, counting from 0. Two that run at once never share a number. */
  readonly worker: Variable;
  readonly body: Stmt;
  readonly notes: readonly Note[];
}

/** In bytes. Every buffer, and every part of scratch memory, starts at a multiple of this. */
export const bufferAlignment = 128;

/** In bytes, and a multiple of 128. */
export interface Area {
  readonly offset: Expr;
  readonly bytes: Expr;
}

export interface Tensor {
  readonly name: string;
  /** The type that the user declared. */
  readonly type: Type;
  readonly rank: number;
  readonly buffer: Buffer;
}

/** A `precompute()` Func. The host owns its memory, which outlives a run. */
export interface Precomputed {
  readonly name: string;
  readonly buffer: Buffer;
  readonly bytes: Expr;
  /** The Inputs whose elements its values depend on, through other Funcs too. */
  readonly reads: readonly string[];
  /** Its region and every scalar that its values depend on. The contents hold while these and `reads` stay. */
  readonly key: readonly Expr[];
}

export interface Argument {
  /** Of type `index`, except that a Param has its own type and the two flags are `bool`. */
  readonly variable: Variable;
  readonly source: ArgumentSource;
}

export type ArgumentSource =
  | { readonly kind: "param"; readonly name: string }
  /** Strides count elements of the declared type, are not negative, and exist from dimension 1 on. */
  | { readonly kind: "extent" | "stride"; readonly tensor: Tensor; readonly dimension: number }
  /** How many threads may share a parallel loop; at least 1. */
  | { readonly kind: "threads" }
  /** Whether this run must compute the precomputed Func of this name. */
  | { readonly kind: "stale"; readonly name: string }
  /**
   * False for a run that only computes stale precomputed Funcs. Such a run may pass 1 for an extent or stride that it does
   * not know and 0 for a Param. Present only if something is precomputed.
   */
  | { readonly kind: "wantsOutputs" };

/** A condition on the arguments, without which `body` must not run. */
export interface Check {
  /** Evaluated exactly. If all earlier checks hold, 64 bits are enough. */
  readonly holds: Expr;
  readonly code: string;
  /** One line without run-time numbers, for an emitted header. */
  readonly summary: string;
  readonly error: (evaluate: (e: Expr) => number) => BitloomError;
}

/** Something about the generated code that its author may want to know. */
export interface Note {
  readonly kind:
    | "scalar-lanes"
    | "prefetch-dropped"
    | "nested-parallel"
    | "serial-offload"
    | "serial-async"
    | "modelled-machine";
  readonly func: string;
  readonly message: string;
}
