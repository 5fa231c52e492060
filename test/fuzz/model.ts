/** What the generator remembers of the source that it writes, to size inputs and to choose legal schedules. */
import type { ElementType } from "bitloom";
import type { Choices } from "./choices.ts";

/** Inclusive bounds, or undefined for no values at all. */
export type Span = readonly [low: number, high: number] | undefined;

/** The span of each Var of a Func, by name. */
export type Region = ReadonlyMap<string, Span>;

/** Source for an `i32` expression, with its bounds by interval arithmetic. */
export interface Index {
  readonly text: string;
  span(region: Region): Span;
}

export interface Value {
  readonly text: string;
  readonly type: ElementType;
}

export interface InputModel {
  readonly kind: "input";
  readonly name: string;
  readonly type: ElementType;
  /** A number for an extent that the pipeline reads. The others are fitted to what it needs. */
  readonly extents: readonly (number | undefined)[];
  readonly data: Choices;
}

export interface ParamModel {
  readonly name: string;
  readonly type: ElementType;
  readonly value: string;
}

export interface Read {
  source: FuncModel | InputModel;
  readonly at: readonly Index[];
  /** The bounds of an RDom make it, so it is outside that RDom's loops. */
  isInBounds?: boolean;
}

export interface LoopModel {
  readonly name: string;
  readonly reduces: boolean;
  /** It comes from an RDom, and yet its iterations touch different elements. */
  readonly isIndependent?: boolean;
  /** If it is a constant. */
  readonly extent?: number;
  /** The extent of an RDom. */
  readonly count?: Index;
  /** Another RDom of the stage decides its extent, or where it starts. */
  readonly hasDependentExtent?: boolean;
  readonly hasDependentMin?: boolean;
}

export interface StageModel {
  /** Innermost first. */
  loops: LoopModel[];
  /** Whether its reduction loops may run in any order. */
  commutes: boolean;
  readonly reads: Read[];
  /** Where an update writes and reads its own Func. */
  readonly touches: (readonly Index[])[];
  readonly scheduling: Choices;
}

export interface FuncModel {
  readonly kind: "func";
  readonly name: string;
  readonly vars: readonly string[];
  type: ElementType;
  readonly lines: string[];
  readonly stages: StageModel[];
  readonly params: ParamModel[];
  /** Roughly the reads that one point costs if everything is inlined. */
  cost: number;
  /** Its body may be one reduction, which then has loops, though none were drawn for it. */
  mayReduce?: boolean;
  /** Its body may be an `argmin` or `argmax`. */
  findsPosition?: boolean;
  /** For a copy that the schedule makes, what it copies. */
  readonly original?: FuncModel | InputModel;
  readonly scheduling: Choices;
}

/** A pipeline as it is being written. */
export class Draft {
  /** Whether an index is multiplied by a Param or taken modulo one, which can make it as large as any `i32`. */
  scalesByParam = false;
  /** Producers first. */
  readonly funcs: FuncModel[] = [];
  readonly inputs: InputModel[] = [];
  readonly #counts = new Map<string, number>();

  name(prefix: string): string {
    const count = this.#counts.get(prefix) ?? 0;
    this.#counts.set(prefix, count + 1);
    return `${prefix}${count}`;
  }

  input(choices: Choices, type: ElementType, extents: InputModel["extents"]): InputModel {
    const input: InputModel = { kind: "input", name: this.name("in"), type, extents, data: choices.part() };
    this.inputs.push(input);
    return input;
  }
}

/** What an expression may use where it stands. */
export interface Scope {
  readonly draft: Draft;
  readonly func: FuncModel;
  readonly stage: StageModel;
  /** Where declarations go. */
  readonly lines: string[];
  /** The Func's Vars that may be used, then the RDoms around. */
  readonly variables: readonly Index[];
  /** Values with a name, which may be used again. */
  readonly named: Value[];
  /** Roughly how often the expression is evaluated for one point. */
  readonly trips: number;
}

export const varNames = ["x", "y", "z", "w"];

export const rankOf = (source: FuncModel | InputModel): number =>
  (source.kind === "func" ? source.vars : source.extents).length;

export const originalOf = (source: FuncModel | InputModel): FuncModel | InputModel =>
  (source.kind === "func" && source.original) || source;

export const newStage = (scheduling: Choices, vars: readonly string[]): StageModel => ({
  loops: vars.map((name) => ({ name, reduces: false })),
  commutes: true,
  reads: [],
  touches: [],
  scheduling,
});

export function newFunc(choices: Choices, name: string, rank: number): FuncModel {
  const vars = varNames.slice(0, rank);
  const [scheduling, stages] = [choices.part(), [newStage(choices.part(), vars)]];
  return { kind: "func", name, vars, type: "i32", lines: [], stages, params: [], cost: 1, scheduling };
}

export function scopeOf(draft: Draft, func: FuncModel): Scope {
  const variables = func.vars.map((text): Index => ({ text, span: (region) => region.get(text) }));
  return { draft, func, stage: func.stages[0], lines: func.lines, variables, named: [], trips: 1 };
}

export function define({ func }: Scope, body: Value): FuncModel {
  func.type = body.type;
  func.mayReduce = /^(cast\(\w+, )*(sum|minimum|maximum|argmin|argmax)\(/.test(body.text);
  func.findsPosition = /^(cast\(\w+, )*(argmin|argmax)\(/.test(body.text);
  func.lines.push(`let ${func.name} = Func("${func.name}", [${func.vars.join(", ")}], ${body.text});`);
  return func;
}

export function addParam({ draft, func }: Scope, type: ElementType, value: string): string {
  const name = draft.name("p");
  func.params.push({ name, type, value });
  return name;
}

export const as = (type: ElementType, value: Value): string =>
  value.type === type ? value.text : `cast(${type}, ${value.text})`;
