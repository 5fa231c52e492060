/** What each directive does to the draft. */

import { quoted } from "../../ir/errors.ts";
import type { Directive, DirectiveKind } from "../../ir/schedule.ts";
import { useEngine } from "../accelerator/directives.ts";
import type { DraftFunc, NestContext } from "../draft.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { accumulateIn } from "../rewrites/accumulators.ts";
import { countBits } from "../rewrites/bit-counts.ts";
import { lookUpByRows } from "../rewrites/by-rows.ts";
import { lookUpByTokens } from "../rewrites/by-tokens.ts";
import { multiplyByRows } from "../rewrites/multiply-by-rows.ts";
import { packMultiplies } from "../rewrites/packed-multiplies.ts";
import { lookUpProducts } from "../rewrites/products.ts";
import { type Form, type RewriteKind, rewriteSums } from "../rewrites/rewrite.ts";
import { expressionOf } from "../stored/formula.ts";
import { labelOf, type Workspace } from "../workspace.ts";
import { copyFunc, copyInput } from "./copies.ts";
import { lift } from "./lift.ts";
import { fuse, mark, reorder, split, tile } from "./loops.ts";
import { findLoop, specialized } from "./nests.ts";
import { rfactor } from "./rfactor.ts";
import { bound, describeDimension, reorderStorage } from "./storage.ts";

type Action<Kind extends DirectiveKind> = (workspace: Workspace, site: Site<Kind>) => void;

/** The Func, stage and specialisation that a directive selects. */
function select(workspace: Workspace, site: Site): NestContext {
  const { target, update, when = [] } = site.directive;
  const func = workspace.named(target, site);
  const stage = func.stages[update === undefined ? 0 : update + 1];
  if (!stage) {
    const numbers = func.stages.slice(1).map((_, i) => `update(${i})`);
    const repair = numbers.length > 0 ? `one of ${numbers.join(", ")}.` : `s.func(${quoted(target)}) without update.`;
    throw refusal(site, "unknown-update", `${labelOf(func)} has no update ${update}.`, repair);
  }
  let context: NestContext = { func, stage, nest: stage.nest, site };
  for (const condition of when) {
    context = { ...context, nest: specialized(context, expressionOf(condition, "bool", workspace.pipeline, site)) };
  }
  return context;
}

const onLoops =
  <Kind extends DirectiveKind>(
    change: (context: NestContext, directive: Directive<Kind>, workspace: Workspace) => void,
  ): Action<Kind> =>
  (workspace, site) => {
    const context = select(workspace, site as Site);
    context.func.needsBuffer ??= context.site;
    change(context, site.directive, workspace);
  };

interface Demands {
  /** The directive means nothing for an inlined Func. */
  readonly buffer?: true;
  /** The caller decides where an output lives and how it is laid out. */
  readonly notOutput?: true;
}

const onFunc =
  <Kind extends DirectiveKind>(
    demands: Demands,
    change: (func: DraftFunc, site: Site<Kind>, workspace: Workspace) => void,
  ): Action<Kind> =>
  (workspace, given) => {
    const { func, site } = select(workspace, given as Site);
    if (demands.notOutput && workspace.isOutput(func.alias)) {
      const why = `${labelOf(func)} is an output: each run computes all of it, into a buffer that the caller lays out.`;
      throw refusal(site, "output-placement", why, removal);
    }
    if (demands.buffer) func.needsBuffer ??= site;
    change(func, given, workspace);
  };

/** A rewrite adds Funcs, and schedules them with ordinary directives. */
const rewriting = <Kind extends RewriteKind>(form: Form<Kind>): Action<Kind> =>
  onLoops<Kind>((context, directive, workspace) => {
    const { position } = context.site;
    for (const each of rewriteSums(workspace, context, directive, form))
      apply(workspace, { directive: each, position });
  });

const ownBuffer: Demands = { buffer: true, notOutput: true };

const actions: { readonly [Kind in DirectiveKind]: Action<Kind> } = {
  split: onLoops<"split">(split),
  tile: onLoops<"tile">(tile),
  reorder: onLoops<"reorder">(reorder),
  fuse: onLoops<"fuse">(fuse),
  vectorize: onLoops<"vectorize">((context, { loop, width }) => mark(context, loop, "vectorized", width)),
  unroll: onLoops<"unroll">((context, { loop, factor }) => mark(context, loop, "unrolled", factor)),
  parallel: onLoops<"parallel">((context, { loop, size }) => mark(context, loop, "parallel", size)),
  prefetch: onLoops<"prefetch">((context, { source, loop, distance }) => {
    const { nest, site } = context;
    nest.prefetches = [...nest.prefetches, { source, loop: findLoop(context, loop).id, distance, site }];
  }),
  specialize: onLoops<"specialize">((context, { condition }, { pipeline }) => {
    specialized(context, expressionOf(condition, "bool", pipeline, context.site));
  }),
  rfactor: onLoops<"rfactor">(rfactor),
  lift: (workspace, site) => lift(workspace, select(workspace, site as Site), site.directive),
  accumulateIn: onLoops<"accumulateIn">(accumulateIn),
  lookUpByRows: rewriting(lookUpByRows),
  lookUpByTokens: rewriting(lookUpByTokens),
  multiplyByRows: rewriting(multiplyByRows),
  lookUpProducts: rewriting(lookUpProducts),
  countBits: rewriting(countBits),
  packMultiplies: rewriting(packMultiplies),
  computeRoot: onFunc({}, (func, compute) => Object.assign(func, { compute })),
  computeAt: onFunc({ notOutput: true }, (func, compute) => Object.assign(func, { compute })),
  computeInline: onFunc({ notOutput: true }, (func, compute) => Object.assign(func, { compute, store: undefined })),
  storeRoot: onFunc({}, (func, store) => Object.assign(func, { store })),
  storeAt: onFunc({ notOutput: true }, (func, store) => Object.assign(func, { store })),
  precompute: onFunc(ownBuffer, (func, precompute) => Object.assign(func, { precompute })),
  hexagon: onFunc({ buffer: true }, (func, { directive }) => Object.assign(func, { device: directive.kind })),
  storeIn: onFunc(ownBuffer, (func, storeIn) => Object.assign(func, { storeIn })),
  async: onFunc(ownBuffer, (func, async) => Object.assign(func, { async })),
  dma: onFunc<"dma">(ownBuffer, useEngine),
  matrixUnit: onFunc<"matrixUnit">({ buffer: true }, useEngine),
  reorderStorage: onFunc(ownBuffer, reorderStorage),
  foldStorage: onFunc(ownBuffer, (func, site) => describeDimension(func, site, { fold: site.directive.size })),
  alignStorage: onFunc(ownBuffer, (func, site) =>
    describeDimension(func, site, { alignment: site.directive.multiple }),
  ),
  blockStorage: onFunc(ownBuffer, (func, site) => describeDimension(func, site, { block: site.directive.size })),
  bound: onFunc({ buffer: true }, (func, site, { pipeline }) => bound(func, site, pipeline)),
  in: onFunc({}, (_, site, workspace) => copyFunc(workspace, site)),
  inputIn: copyInput,
};

export function apply(workspace: Workspace, site: Site): void {
  (actions[site.directive.kind] as Action<DirectiveKind>)(workspace, site);
}
