/** Where each Func is computed and stored. This waits for the last directive, which may make the loop that is named. */

import { quoted } from "../ir/errors.ts";
import type { AcceleratorPlacement, Level, PlannedFunc } from "../ir/plan.ts";
import { hasLoop, loopNames, nestsOf, oneOfLoops, whyNoLoop } from "./directives/nests.ts";
import { factorParallelLoop } from "./directives/rfactor.ts";
import type { DraftFunc, DraftPrefetch, DraftStage } from "./draft.ts";
import { closureOf, dependsOn, liveFuncs, readersAmong } from "./graph.ts";
import { refusal, removal, type Site } from "./refusal.ts";
import { callText, listed } from "./stored/text.ts";
import { labelOf, type Workspace } from "./workspace.ts";

export type Placement = Pick<PlannedFunc, "compute" | "follows" | "store" | "precompute" | "device"> &
  AcceleratorPlacement;

function refuseIfInlined(func: DraftFunc, site: Site, lacks: string): void {
  if (func.defaultPlace !== "inline") return;
  const why = `Directive ${func.compute?.position} inlines ${labelOf(func)}, so it has no ${lacks}.`;
  throw refusal(site, "inlined-func", why, `s.func(${labelOf(func)}).computeRoot() in place of computeInline().`);
}

function loopLevel(workspace: Workspace, func: DraftFunc, site: Site<"computeAt" | "storeAt">): Level {
  const { loop, kind } = site.directive;
  const consumer = workspace.named(site.directive.consumer, site);
  if (!dependsOn(workspace, consumer.stages, func.name)) {
    const why =
      consumer === func
        ? `${labelOf(func)} cannot be placed inside its own loop.`
        : `${labelOf(consumer)} does not read ${labelOf(func)}, directly or through other Funcs.`;
    const readers = readersAmong(liveFuncs(workspace), func.alias ?? func.name).flatMap(({ alias }) => alias ?? []);
    const atRoot = kind === "computeAt" ? "computeRoot()" : "storeRoot()";
    const repair = readers.length > 0 ? `${atRoot}, or a loop of a Func that reads it: ${listed(readers)}.` : atRoot;
    throw refusal(site, "not-a-consumer", why, repair);
  }
  refuseIfInlined(consumer, site, "loops");
  const names = [...new Set(consumer.stages.flatMap(nestsOf).flatMap(loopNames))];
  if (!names.includes(loop)) {
    const why = `${labelOf(consumer)} has no loop ${quoted(loop)} once all of its directives are applied.`;
    throw refusal(site, "unknown-loop", why + whyNoLoop(consumer.stages, loop), oneOfLoops(names));
  }
  return { kind: "loop", func: consumer.name, loop };
}

function levelOf(workspace: Workspace, func: DraftFunc, { directive, position }: Site): Level {
  const inLoop = directive.kind === "computeAt" || directive.kind === "storeAt";
  return inLoop ? loopLevel(workspace, func, { directive, position }) : { kind: "root" };
}

function refuseConflicts(func: DraftFunc): void {
  const { compute, store, precompute, needsBuffer } = func;
  const conflict = (site: Site, other: Site, why: string): Error => {
    const clash = `This contradicts directive ${other.position}, ${callText(other.directive)}: ${why}`;
    return refusal(site, "conflicting-placement", clash, "remove one of the two.");
  };
  if (needsBuffer) refuseIfInlined(func, needsBuffer, "loops or buffer");
  if (store && compute?.directive.kind === "computeInline") {
    throw conflict(store, compute, "an inlined Func is stored only where it is used.");
  }
  if (store?.directive.kind === "storeAt" && compute?.directive.kind === "computeRoot") {
    throw conflict(store, compute, "a Func's storage must enclose its computation.");
  }
  const inLoop = [compute, store].find((site) => site && !site.directive.kind.endsWith("Root"));
  if (precompute && inLoop)
    throw conflict(precompute, inLoop, "a precomputed Func is computed whole, outside every loop.");
}

function placementOf(workspace: Workspace, func: DraftFunc): Placement {
  refuseConflicts(func);
  const store = func.store && levelOf(workspace, func, func.store);
  const given = func.compute?.directive.kind === "computeInline" ? undefined : func.compute;
  const compute = (given && levelOf(workspace, func, given)) ?? store ?? { kind: func.defaultPlace };
  return { compute, store: given && store, precompute: func.precompute !== undefined, device: func.device };
}

/** The name of the buffer that a prefetch of `stage` fetches from. */
export function prefetchSource(workspace: Workspace, stage: DraftStage, { source, site }: DraftPrefetch): string {
  const isInput = workspace.pipeline.inputs.some(({ name }) => name === source);
  const func = isInput ? undefined : workspace.named(source, site);
  if (func) refuseIfInlined(func, site, "buffer");
  const name = func?.name ?? source;
  if (dependsOn(workspace, [stage], name)) return name;
  throw refusal(site, "not-a-consumer", `This stage does not read ${quoted(source)}.`, removal);
}

/** The partial results of a parallel reduction are placed like their Func, and take over its loops' producers. */
function placePartials(
  workspace: Workspace,
  placements: Map<DraftFunc, Placement>,
  func: DraftFunc,
  partials: DraftFunc,
): void {
  const [, reduction] = partials.stages;
  for (const [producer, placement] of placements) {
    const follow = <L extends Placement["compute"]>(level: L): L =>
      level.kind === "loop" &&
      level.func === func.name &&
      hasLoop(reduction, level.loop) &&
      dependsOn(workspace, [reduction], producer.name)
        ? { ...level, func: partials.name }
        : level;
    const { compute, store } = placement;
    placements.set(producer, { ...placement, compute: follow(compute), store: store && follow(store) });
  }
  placements.set(partials, { ...(placements.get(func) as Placement), store: undefined });
}

/** A producer may be placed in a loop of an indirect consumer, and then the stored Funcs between must be there too. */
function followProducers(workspace: Workspace, placements: Map<DraftFunc, Placement>): void {
  const inLoops = [...placements].flatMap(([{ name }, { compute }]) =>
    compute.kind === "loop" ? [{ name, compute }] : [],
  );
  for (const [func, placement] of placements) {
    const { compute, store, precompute } = placement;
    if (func.compute?.directive.kind === "computeRoot" || func.store || store || precompute) continue;
    if (inLoops.length === 0 || (compute.kind !== "root" && compute.kind !== "innermost")) continue;
    const upstream = new Set(closureOf(workspace, [func.name]));
    const follows = inLoops.filter(({ name, compute }) => upstream.has(name) && !upstream.has(compute.func));
    if (follows.length > 0) placements.set(func, { ...placement, follows: follows.map((each) => each.compute) });
  }
}

/** Places every Func that the outputs need, and adds those that parallel reductions need. */
export function placeFuncs(workspace: Workspace): Map<DraftFunc, Placement> {
  const placements = new Map(liveFuncs(workspace).map((func) => [func, placementOf(workspace, func)]));
  // Iterating a Map visits what is added meanwhile, so partial results that are still shared are factored again.
  for (const func of placements.keys()) {
    for (const stage of [...func.stages]) {
      const partials = factorParallelLoop(workspace, func, stage);
      if (partials) placePartials(workspace, placements, func, partials);
    }
  }
  followProducers(workspace, placements);
  return placements;
}
