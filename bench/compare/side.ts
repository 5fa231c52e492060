/** One side of a comparison: a checkout, measured in a process of its own so that the two share no heap or engine. */
import { type ChildProcess, fork, spawnSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { applicationOf, install, manifestOf } from "../../test/support/checkout.ts";

export interface Listed {
  readonly name: string;
  readonly simulated: boolean;
  readonly tolerance: number;
}

export interface Calls {
  list(): Promise<Listed[]>;
  /** Loads a case in place of the last, and runs it. */
  open(name: string): Promise<{ output: ArrayLike<number>; packets?: number; cycles?: number }>;
  /** The seconds of compiling the open case once. */
  compile(): Promise<number>;
  /** The seconds of one call of the open case, over one turn. */
  turn(): Promise<number>;
}

export interface Side extends Calls {
  readonly label: string;
  close(): void;
}

function labelOf(checkout: string): string {
  const { stdout } = spawnSync("git", ["describe", "--always", "--dirty"], { cwd: checkout, encoding: "utf8" });
  return [`bitloom ${manifestOf(checkout).version}`, stdout?.trim()].filter(Boolean).join(" at ");
}

export function openSide(checkout: string): Side {
  const cwd = applicationOf(checkout);
  const program = install(fileURLToPath(new URL("worker.ts", import.meta.url)), cwd);
  const env = { ...process.env, XDG_CACHE_HOME: join(cwd, "cache") };
  let child: ChildProcess | undefined;

  function ask<T>(call: keyof Calls, name?: string): Promise<T> {
    // A case that ends the process fails alone, and the next starts another.
    child ??= fork(program, { cwd, env, execArgv: [], serialization: "advanced" });
    const asked = child;
    return new Promise((resolve, reject) => {
      const ended = (why: unknown): void => {
        child = undefined;
        reject(new Error(`the measuring process ended (${why})`));
      };
      asked.removeAllListeners("exit").once("exit", (code, signal) => ended(signal ?? code));
      asked.once("message", ({ value, error }: { value: T; error?: string }) =>
        error === undefined ? resolve(value) : reject(new Error(error)),
      );
      asked.send({ call, name }, (error) => error && ended(error.message));
    });
  }

  return {
    label: labelOf(checkout),
    list: () => ask("list"),
    open: (name) => ask("open", name),
    compile: () => ask("compile"),
    turn: () => ask("turn"),
    close() {
      child?.kill();
      rmSync(cwd, { recursive: true, force: true });
    },
  };
}
