/** `in`: a copy of a Func or Input, for one consumer to read in its place. */
import { call, pureVariable } from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Expr, FuncDef, InputDef, Variable } from "../../ir/expr.ts";
import { rewriter } from "../../ir/traverse.ts";
import type { DraftFunc } from "../draft.ts";
import { calleesOf, closureOf, dependsOn, funcsNamed, liveFuncs, readersAmong } from "../graph.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { listed } from "../stored/text.ts";
import { labelOf, pureDefinition, type Workspace } from "../workspace.ts";
import { refuseRepeats } from "./loops.ts";

type CopySite = Site<"in" | "inputIn">;

function redirectCalls(func: DraftFunc, replacements: ReadonlyMap<string, FuncDef>): void {
  const redirect = (e: Expr): Expr => {
    const replacement = e.kind === "call" && replacements.get(e.callee.name);
    return replacement ? call(replacement, e.args) : e;
  };
  const rewrite = rewriter(redirect, (e) => !e.readsData);
  func.definition = { ...func.definition, body: rewrite(func.definition.body) };
  func.stages = func.stages.map((stage) => ({
    ...stage,
    over: stage.over.map((domain) => ({ ...domain, min: rewrite(domain.min), extent: rewrite(domain.extent) })),
    at: stage.at.map(rewrite),
    value: rewrite(stage.value),
  }));
}

/** The inlined Funcs by which `consumer` reaches `source`, producers first. */
function inlinedPath(workspace: Workspace, consumer: DraftFunc, source: string): DraftFunc[] {
  const isInlined = (func: DraftFunc): boolean => func.defaultPlace === "inline" && func.name !== source;
  const reaching = new Set([source]);
  const candidates = funcsNamed(workspace, closureOf(workspace, calleesOf(consumer.stages), isInlined));
  return candidates.filter((func) => {
    const reaches = isInlined(func) && calleesOf(func.stages).some((name) => reaching.has(name));
    if (reaches) reaching.add(func.name);
    return reaches;
  });
}

/** Makes `consumer` read `copy`. An inlined Func on the way is cloned if anything else reads it. */
function interpose(workspace: Workspace, consumer: DraftFunc, source: string, path: DraftFunc[], copy: FuncDef): void {
  const live = liveFuncs(workspace);
  const exclusive = new Set([consumer]);
  for (const func of path.toReversed()) {
    if (readersAmong(live, func.name).every((reader) => exclusive.has(reader))) exclusive.add(func);
  }
  const replacements = new Map([[source, copy]]);
  for (const func of path) {
    const clone = (): DraftFunc => {
      const name = workspace.freshName(`${func.name}.for.${consumer.name}`);
      return workspace.add({ ...func.definition, name }, { defaultPlace: "inline" });
    };
    const own = exclusive.has(func) ? func : clone();
    redirectCalls(own, replacements);
    if (own !== func) replacements.set(func.name, own.definition);
  }
  redirectCalls(consumer, replacements);
}

function notReadBy(workspace: Workspace, consumer: DraftFunc, source: string, site: Site): Error {
  const readers = readersAmong(liveFuncs(workspace), source).flatMap(({ alias }) => alias ?? []);
  const why = dependsOn(workspace, consumer.stages, source)
    ? `${labelOf(consumer)} reads ${quoted(source)} only through Funcs that are not inlined.`
    : `${labelOf(consumer)} does not read ${quoted(source)}.`;
  return refusal(
    site,
    "not-a-consumer",
    why,
    readers.length > 0 ? `a Func that reads it: ${listed(readers)}.` : removal,
  );
}

/** A copy that an earlier directive made under this name, which another consumer may share. */
function earlierCopy(
  workspace: Workspace,
  { directive }: CopySite,
  variables: readonly Variable[],
): DraftFunc | undefined {
  const func = workspace.funcs.get(directive.name);
  if (func?.copying?.directive.target !== directive.target) return undefined;
  const namesVars = "variables" in directive;
  return !namesVars || variables.every((v, d) => v === func.definition.variables[d]) ? func : undefined;
}

function copyFor(
  workspace: Workspace,
  source: FuncDef | InputDef,
  variables: readonly Variable[],
  site: CopySite,
): void {
  const { name } = site.directive;
  const consumer = workspace.named(site.directive.consumer, site);
  const earlier = earlierCopy(workspace, site, variables);
  const path = inlinedPath(workspace, consumer, source.name).filter((func) => func !== earlier);
  if (path.length === 0 && !calleesOf(consumer.stages).includes(source.name)) {
    if (earlier && dependsOn(workspace, consumer.stages, name)) return;
    throw notReadBy(workspace, consumer, source.name, site);
  }
  const feedsCopy = (func: DraftFunc): boolean => closureOf(workspace, [name]).includes(func.name);
  // Sharing a copy with a Func that it reads would make a cycle, so there the name counts as taken.
  const shared = earlier && ![consumer, ...path].some(feedsCopy) ? earlier : undefined;
  if (!shared) workspace.admit(name, site);
  const definition = shared?.definition ?? pureDefinition(name, variables, call(source, variables));
  interpose(workspace, consumer, source.name, path, definition);
  if (shared) return;
  workspace.add(definition, { alias: name, defaultPlace: workspace.defaultPlace(definition, true), copying: site });
}

export function copyFunc(workspace: Workspace, site: Site<"in">): void {
  const { definition } = workspace.funcs.get(site.directive.target) as DraftFunc;
  copyFor(workspace, definition, definition.variables, site);
}

export function copyInput(workspace: Workspace, site: Site<"inputIn">): void {
  const { target, variables } = site.directive;
  const { inputs } = workspace.pipeline;
  const input = inputs.find(({ name }) => name === target);
  if (!input) {
    const repair = inputs.length > 0 ? `one of its Inputs: ${listed(inputs.map(({ name }) => name))}.` : removal;
    throw refusal(site, "unknown-input", `The pipeline has no Input ${quoted(target)}.`, repair);
  }
  const names = variables ?? Array.from({ length: input.rank }, (_, d) => `_${d}`);
  if (names.length !== input.rank) {
    const why = `${quoted(target)} has rank ${input.rank}, and ${names.length} Vars were given.`;
    throw refusal(site, "wrong-rank", why, "one Var for each dimension.");
  }
  refuseRepeats(names, site);
  copyFor(workspace, input, names.map(pureVariable), site);
}
