/** A case is one kernel at one size. It reaches the checkout that it measures only through the public entry points. */
import { type CompileOptions, compile, type Func, type Kernel, type Schedule } from "bitloom";

/** A kernel with its weights and input. */
export interface Loaded {
  run(): ArrayLike<number | bigint>;
  /** The seconds of one call, over a turn of this length. Only for a kernel that runs in another process. */
  time?(duration: number): number;
  profile?(): Kernel["profile"];
  dispose(): void;
}

export interface Workload {
  /** Compiles the kernel without the cache, and discards it. */
  compile(): Promise<unknown>;
  load(): Promise<Loaded>;
}

export interface Case {
  readonly name: string;
  /** Whether it runs on the simulator, where packets are counted and nothing is timed. */
  readonly simulated: boolean;
  /** The relative L2 difference that still counts as the same output. */
  readonly tolerance: number;
  make(): Workload | Promise<Workload>;
}

/** Two versions may round activations to bytes in different ways. */
export const roundingTolerance = 0.02;

export async function compileOnce(
  { output, schedule }: { readonly output: Func; readonly schedule: Schedule },
  options: CompileOptions,
): Promise<void> {
  (await compile(output, { ...options, schedule, cache: false })).dispose();
}
