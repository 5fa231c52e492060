/** What the functions of one C file share. A subclass says how they get their arguments and their threads. */

import { variable } from "../../ir/build.ts";
import { quoted, ScheduleError } from "../../ir/errors.ts";
import type { Buffer, Variable } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import type { Note, Program } from "../../ir/program.ts";
import type { Stmt } from "../../ir/stmt.ts";
import type { Enclosing } from "../vector/code/statements.ts";
import { mostThreads } from "./parallel.ts";
import type { Prelude } from "./prelude.ts";
import type { Values } from "./values.ts";

/** Every function has `args`, a pointer to `NAME_args`, whose member `scratch` is a pointer. */
export abstract class Linkage {
  abstract readonly prelude: Prelude;
  readonly program: Program;
  readonly name: string;
  readonly threads = variable("threads", "index", "argument", { min: 1n, max: BigInt(mostThreads) });
  /** Of each function that has been written. */
  readonly graphs: Values[] = [];
  /** By their Func and message, so that none is repeated. */
  readonly notes = new Map<string, Note>();
  protected readonly tasks: string[] = [];
  protected deepestTask = 1;
  private readonly linesByFunc = new Map<string, number>();

  constructor(program: Program, name: string) {
    this.program = program;
    this.name = name;
  }

  abstract argument(wanted: Variable): string;
  abstract addressOf(buffer: Buffer): string;

  /** A statement that tells a profiler which Func is being computed, if there is to be one. */
  progress?(func: string | undefined): string | undefined;

  /** A statement that runs `stmt` on the DSP. Its operands are the counters of the loops around it. */
  offload?(stmt: Stmt, enclosing: Enclosing): string;

  /** Counts a line written for a Func. Each Func has its own limit, so that a long pipeline of small ones passes. */
  charge(func: string): void {
    const total = (this.linesByFunc.get(func) ?? 0) + 1;
    this.linesByFunc.set(func, total);
    if (total <= limits.cLines) return;
    throw new ScheduleError(
      "too-large",
      `The C for ${quoted(func)} passes ${limits.cLines} lines, on which a C compiler would stall.\n` +
        "Try: smaller widths and unrolling factors, or computeRoot() on Funcs that it inlines",
    );
  }

  /** Gives the name of a function with this body, which uses `frame`, `begin`, `end` and `worker`. */
  addTask(body: string): string {
    const { name } = this;
    const task = `bl_${name}_task${this.tasks.length}`;
    this.tasks.push(`static void ${task}(void *context, int32_t begin, int32_t end, int32_t worker) {
  const bl_${name}_frame *const frame = context;
  const ${name}_args *const args = frame->args;
  const int32_t threads = frame->threads;
  (void)args, (void)threads, (void)worker;
${body}
}`);
    return task;
  }

  /** A statement that runs a task from `$0` to `$1`. The counters of the `depth` loops around it follow those. */
  parallelCall(task: string, depth: number): string {
    const { name } = this;
    this.deepestTask = Math.max(this.deepestTask, depth);
    const outer = Array.from({ length: depth }, (_, i) => `$${i + 2}`);
    const frame = `(bl_${name}_frame){ args, threads, { ${outer.join(", ") || "0"} } }`;
    return `bl_${name}_parallel(${task}, &${frame}, (int32_t)$0, (int32_t)$1);`;
  }
}
