/** Judges cases in a child process, so that a campaign outlives one that hangs or crashes. */
import { type ChildProcess, fork } from "node:child_process";
import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import type { Judge, Outcome, TargetName } from "./trial.ts";

const script = fileURLToPath(new URL(`judging-process${extname(import.meta.url)}`, import.meta.url));

/** The compiler makes much short-lived garbage. */
const execArgv = [...process.execArgv, "--max-semi-space-size=64"];

export class IsolatedJudge {
  #child: ChildProcess | undefined;
  readonly #target: TargetName;
  readonly #seconds: number;

  /** `seconds` is the time for one case. */
  constructor(target: TargetName, seconds: number) {
    this.#target = target;
    this.#seconds = seconds;
  }

  readonly judge: Judge = (sources) => {
    // In a group of its own, so that a C compiler or a program that hangs is stopped with it.
    this.#child ??= fork(script, [this.#target], { detached: true, execArgv });
    const child = this.#child;
    return new Promise((resolve) => {
      const settle = (outcomes: Outcome[]): void => {
        clearInterval(clock);
        child.removeAllListeners("message").removeAllListeners("exit");
        resolve(outcomes);
      };
      const abandon = (reason: string, detail: string): void => {
        settle(sources.map(() => ({ kind: "failed", reason, detail })));
        this.stop();
      };
      // Ticks are counted, so that time for which the machine was suspended is not.
      let ticks = 0;
      const limit = this.#seconds * Math.ceil(sources.length / 8);
      const clock = setInterval(() => ++ticks >= limit && abandon("unfinished", "The case ran out of time."), 1000);
      child.once("message", settle);
      child.once("exit", (code, signal) => abandon("crash", `The process ended with ${signal ?? code}.`));
      child.send(sources);
    });
  };

  stop(): void {
    const pid = this.#child?.pid;
    try {
      if (pid) process.kill(-pid, "SIGKILL");
    } catch {
      // The group has ended, or the system has no groups.
      this.#child?.kill("SIGKILL");
    }
    this.#child = undefined;
  }
}
