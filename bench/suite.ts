import type { Machine } from "./machine.ts";
import type { Options } from "./options.ts";
import type { Ggml } from "./peers/ggml.ts";
import type { NativeYardstick } from "./peers/native-yardstick.ts";
import type { Yardstick } from "./peers/yardstick.ts";

/** The peers that this machine has. */
export interface Peers {
  readonly ggml: Ggml | undefined;
  readonly yardstick: Yardstick | undefined;
  readonly nativeYardstick: NativeYardstick | undefined;
}

export interface Report {
  readonly text: string;
  /** What `--json` records. */
  readonly results: unknown;
  /** Errors and wrong outputs. Any of them fails the run. */
  readonly failures: readonly string[];
}

export type Suite = (options: Options, peers: Peers, machine: Machine) => Promise<Report>;
