/** The Funcs of a pipeline that is being scheduled, with those that directives add. */
import { argminByKey, fitsKey, isArgReduction } from "../ir/argmin.ts";
import { call } from "../ir/build.ts";
import { quoted } from "../ir/errors.ts";
import type { Expr, FuncDef, Reduce, Variable } from "../ir/expr.ts";
import { limits } from "../ir/limits.ts";
import type { Pipeline } from "../ir/pipeline.ts";
import type { DraftFunc } from "./draft.ts";
import { refusal, removal, type Site } from "./refusal.ts";
import { stagesOf } from "./stages.ts";
import { listed } from "./stored/text.ts";
import type { Survey } from "./survey.ts";

/** Funcs that directives may add to a pipeline. */
const addedFuncLimit = 4 * limits.funcs;

export function unusedName(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted;
  for (let n = 2; isTaken(name); n++) name = `${wanted}${n}`;
  return name;
}

export const pureDefinition = (name: string, variables: readonly Variable[], body: Expr): FuncDef => ({
  kind: "func",
  name,
  type: body.type,
  variables,
  body,
  updates: [],
});

export class Workspace {
  /** By the name that calls use. */
  readonly funcs = new Map<string, DraftFunc>();
  readonly pipeline: Pipeline;
  readonly #survey: Survey;
  readonly #byAlias = new Map<string, DraftFunc>();
  readonly #pipelineNames: ReadonlySet<string>;

  constructor(pipeline: Pipeline, survey: Survey) {
    this.pipeline = pipeline;
    this.#survey = survey;
    this.#pipelineNames = new Set([...pipeline.funcs, ...pipeline.inputs, ...pipeline.params].map(({ name }) => name));
    for (const definition of pipeline.funcs) {
      const { name, body, updates } = definition;
      const hasLoops = survey.directed.has(name) && !survey.inlined.has(name);
      if (hasLoops && updates.length === 0 && isArgReduction(body) && fitsKey(body)) this.#addByKey(definition, body);
      else this.add(definition, { alias: name, defaultPlace: this.defaultPlace(definition, hasLoops) });
    }
  }

  /** The keys take the Func's directives, and the Func itself only extracts a position from them. */
  #addByKey({ name, variables }: FuncDef, body: Reduce): void {
    const { key, position } = argminByKey(body);
    const keys = pureDefinition(this.freshName(`${name}.key`), variables, key);
    this.add(keys, { alias: name, defaultPlace: "root" });
    const extraction = pureDefinition(name, variables, position(call(keys, variables)));
    this.add(extraction, { defaultPlace: this.defaultPlace(extraction, false) });
  }

  defaultPlace({ name, updates }: FuncDef, hasLoops: boolean): DraftFunc["defaultPlace"] {
    if (this.isOutput(name) || (hasLoops && !this.#survey.inlined.has(name))) return "root";
    return updates.length > 0 ? "innermost" : "inline";
  }

  add(definition: FuncDef, traits: Pick<DraftFunc, "alias" | "defaultPlace" | "copying">): DraftFunc {
    const func: DraftFunc = {
      ...traits,
      name: definition.name,
      definition,
      stages: stagesOf(definition),
      dimensions: definition.variables.map(() => ({})),
      storageOrder: definition.variables.map((_, d) => d),
    };
    this.funcs.set(func.name, func);
    if (func.alias !== undefined) this.#byAlias.set(func.alias, func);
    return func;
  }

  isDirected(name: string): boolean {
    return this.#survey.directed.has(name);
  }

  isOutput(name: string | undefined): boolean {
    return this.pipeline.outputs.some((output) => output.name === name);
  }

  /** A name that nothing has, or will be given by the schedule. */
  freshName(wanted: string): string {
    return unusedName(wanted, (name) => this.#isTaken(name) || this.#survey.declared.has(name));
  }

  #isTaken(name: string): boolean {
    return this.#pipelineNames.has(name) || this.funcs.has(name);
  }

  /** Refuses a new Func whose name is in use, or that is one too many. */
  admit(name: string, site: Site): void {
    if (this.#isTaken(name)) {
      const repair = `another name as the last argument, such as ${quoted(this.freshName(name))}.`;
      throw refusal(site, "duplicate-name", `The name ${quoted(name)} is already in use.`, repair);
    }
    if (this.funcs.size - this.pipeline.funcs.length > addedFuncLimit) {
      throw refusal(site, "too-many-funcs", `A schedule may add at most ${addedFuncLimit} Funcs.`, removal);
    }
  }

  /** The Func that takes the directives given to `name`. */
  named(name: string, site: Site): DraftFunc {
    const func = this.#byAlias.get(name);
    if (func) return func;
    const isInput = this.pipeline.inputs.some((input) => input.name === name);
    const why = isInput ? `${quoted(name)} is an Input, not a Func.` : `The pipeline has no Func ${quoted(name)}.`;
    throw refusal(site, "unknown-func", why, `one of its Funcs: ${listed([...this.#byAlias.keys()])}.`);
  }
}

/** A Func's name in a message. */
export const labelOf = (func: DraftFunc): string => quoted(func.alias ?? func.name);
