/** The directives for Hexagon's memories and units. They are checked last, when every Func has its place. */

import { tileSide } from "../../ir/accelerator.ts";
import { quoted } from "../../ir/errors.ts";
import type { AcceleratorPlacement } from "../../ir/plan.ts";
import { isSubByte } from "../../ir/types.ts";
import type { DraftFunc } from "../draft.ts";
import type { Placement } from "../placement.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { labelOf, type Workspace } from "../workspace.ts";
import { matrixOperands } from "./matrix-product.ts";

type Placements = Map<DraftFunc, Placement>;

export function useEngine(func: DraftFunc, site: Site<"dma"> | Site<"matrixUnit">): void {
  if (func.engine && func.engine.directive.kind !== site.directive.kind) {
    throw refusal(site, "conflicting-placement", `${labelOf(func)} cannot be both a copy and a product.`, removal);
  }
  func.engine = site;
}

function refuseLoopDirectives(func: DraftFunc, site: Site): void {
  const { steps, loops, roots, prefetches, specializations } = func.stages[0].nest;
  const isPlain = loops.every(({ id, style }, i) => style === "serial" && id === roots[i]?.loop);
  if (isPlain && steps.length + prefetches.length + specializations.length === 0) return;
  const why = `${site.directive.kind}() takes the place of the loops of ${labelOf(func)}, so they cannot be scheduled.`;
  throw refusal(site, "conflicting-placement", why, "remove its loop directives.");
}

function layOutInTiles(
  func: DraftFunc,
  [column, row]: number[],
  tiles: AcceleratorPlacement["tiles"],
  placements: Placements,
  site: Site,
): void {
  const placement = placements.get(func) as Placement;
  const order = [column, row, ...func.dimensions.map((_, d) => d).filter((d) => d !== column && d !== row)];
  const isOwn = placement.tiles
    ? placement.tiles !== tiles || order.some((d, i) => d !== func.storageOrder[i])
    : func.storageOrder.some((d, i) => d !== i) ||
      func.dimensions.some(({ fold, block, alignment }) => fold ?? block ?? alignment);
  if (isOwn || placement.memory === "l2" || placement.precompute || placement.store || placement.engine === "dma") {
    const why = `The matrix unit needs ${labelOf(func)} in tiles in VTCM, but its storage is decided otherwise.`;
    throw refusal(site, "conflicting-placement", why, `s.func(${labelOf(func)}).in(consumer), which makes a copy.`);
  }
  func.storageOrder = order;
  for (const d of [column, row]) func.dimensions[d] = { ...func.dimensions[d], block: tileSide };
  placements.set(func, { ...placement, memory: "vtcm", tiles });
}

const productForm =
  "Func(name, [n, m, ...], cast(f16, sum(k, cast(f32, a(k, m)).mul(cast(f32, b(n, k)))))), for f16 a and b.";

function placeProduct(workspace: Workspace, func: DraftFunc, placements: Placements, site: Site): void {
  layOutInTiles(func, [0, 1], "by-columns", placements, site);
  const operands = matrixOperands(func.definition.variables, func.stages);
  if ("why" in operands) throw refusal(site, "not-a-product", `${labelOf(func)} ${operands.why}.`, productForm);
  operands.forEach(({ call: { callee }, column, row }, position) => {
    const operand = workspace.funcs.get(callee.name);
    if (!operand || placements.get(operand)?.compute.kind === "inline" || workspace.isOutput(operand.alias)) {
      const copy = `s.${operand ? "func" : "input"}(${quoted(callee.name)}).in(${labelOf(func)}).computeRoot()`;
      const why = `The matrix unit reads tiles from VTCM, so ${quoted(callee.name)} needs storage of its own.`;
      throw refusal(site, "inlined-func", why, copy);
    }
    layOutInTiles(operand, [column, row], position === 0 ? "by-columns" : "by-rows", placements, site);
  });
}

function checkedPlacement(func: DraftFunc, placement: Placement): AcceleratorPlacement {
  const { storeIn, async, engine } = func;
  const kind = engine?.directive.kind;
  const memory = storeIn?.directive.memory ?? (engine && "vtcm");
  const onChip = storeIn ?? engine;
  if (onChip && placement.precompute) {
    const why = `${labelOf(func)} is precomputed, but on-chip memory lasts only for one call.`;
    throw refusal(onChip, "conflicting-placement", why, `s.func(${labelOf(func)}).in(consumer), and this on the copy.`);
  }
  if (engine) refuseLoopDirectives(func, engine);
  if (engine && kind === "dma" && (memory !== "vtcm" || isSubByte(func.definition.type))) {
    const why = `DMA moves whole bytes into VTCM, and ${labelOf(func)} is ${memory === "vtcm" ? func.definition.type : "in L2"}.`;
    throw refusal(engine, "not-a-copy", why, removal);
  }
  if (async && (placement.compute.kind !== "loop" || placement.store)) {
    const why = `${labelOf(func)} can run ahead only in a loop where it is both computed and stored.`;
    throw refusal(async, "misplaced-async", why, "computeAt a serial loop of a consumer, with no storeAt.");
  }
  return { memory, async: async && true, engine: kind && (kind === "dma" ? "dma" : "matrix") };
}

export function placeOnAccelerator(workspace: Workspace, placements: Placements): void {
  for (const [func, placement] of placements) {
    if (func.storeIn ?? func.async ?? func.engine)
      placements.set(func, { ...placement, ...checkedPlacement(func, placement) });
  }
  for (const func of placements.keys()) {
    if (func.engine?.directive.kind === "matrixUnit") placeProduct(workspace, func, placements, func.engine);
  }
}
