/** The search sees each nested reduction as a Func of its own, and a schedule that uses one starts by lifting it. */
import { withArgs } from "../ir/build.ts";
import type { Expr, FuncDef } from "../ir/expr.ts";
import type { Pipeline } from "../ir/pipeline.ts";
import type { Directive } from "../ir/schedule.ts";
import { liftableLoop, lifter } from "./directives/lift.ts";
import { stagesOf } from "./stages.ts";
import { unusedName } from "./workspace.ts";

/** What is lifted from one Func. */
interface Lifted {
  readonly directives: Directive[];
  readonly funcs: FuncDef[];
}

/** More would cost the search more than they are likely to give. */
const mostLifts = 16;

export class Lifts {
  readonly written: Pipeline;
  /** The pipeline after every lift. */
  readonly pipeline: Pipeline;
  readonly #lifted = new Map<string, Lifted>();
  readonly #names: string[];
  #count = 0;

  constructor(written: Pipeline) {
    this.written = written;
    this.#names = [...written.funcs, ...written.inputs, ...written.params].map(({ name }) => name);
    const funcs = written.funcs.flatMap((func) => {
      const lifted: Lifted = { directives: [], funcs: [] };
      this.#lifted.set(func.name, lifted);
      const rest = stagesOf(func).reduce((each, _, position) => this.#lift(each, position, lifted), func);
      return [...lifted.funcs, rest];
    });
    this.pipeline = { ...written, funcs };
  }

  #lift(func: FuncDef, position: number, lifted: Lifted): FuncDef {
    const { value } = stagesOf(func)[position];
    const loop = liftableLoop(value);
    if (loop === undefined || this.#count++ >= mostLifts) return func;
    const isTaken = (name: string): boolean => this.#names.some((each) => each === name || each.startsWith(`${name}.`));
    const name = unusedName(`${func.name}.${loop}`, isTaken);
    this.#names.push(name);
    lifted.directives.push({
      kind: "lift",
      target: func.name,
      ...(position > 0 && { update: position - 1 }),
      loop,
      name,
    });
    const replace: (e: Expr) => Expr = lifter(loop, name, func.variables, (made) => lifted.funcs.push(made));
    // The directive numbers its Funcs in the order in which the stage's value has them.
    replace(value);
    const updates = func.updates.map((update, i) =>
      i + 1 === position ? { ...update, value: replace(update.value) } : update,
    );
    const body =
      position > 0
        ? func.body
        : value === func.body
          ? replace(value)
          : withArgs(func.body, [replace(value), ...func.body.args.slice(1)]);
    return this.#lift({ ...func, body, updates }, position, lifted);
  }

  /** Whether a lift makes the Func. */
  has(name: string): boolean {
    return [...this.#lifted.keys()].some((owner) => this.from(owner).includes(name));
  }

  /** The Funcs that are lifted from `name`. */
  from(name: string): string[] {
    return this.#lifted.get(name)?.funcs.map((func) => func.name) ?? [];
  }

  /** `directives`, after the lifts that make the Funcs which they name. */
  before(directives: readonly Directive[]): Directive[] {
    const named = new Set(
      directives.flatMap((each) => [each.target, "consumer" in each ? each.consumer : each.target]),
    );
    const needed = [...this.#lifted.values()].filter(({ funcs }) => funcs.some(({ name }) => named.has(name)));
    return [...needed.flatMap((each) => each.directives), ...directives];
  }
}
