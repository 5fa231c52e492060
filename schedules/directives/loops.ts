/** The directives that reshape one loop nest. */
import { quoted } from "../../ir/errors.ts";
import { limits } from "../../ir/limits.ts";
import type { Directive, Tail } from "../../ir/schedule.ts";
import type { LoopStyle } from "../../ir/stmt.ts";
import type { Loop, NestContext } from "../draft.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { labelOf, unusedName } from "../workspace.ts";
import { checkFuse, checkReorder, checkStyle, isOrdered } from "./legality.ts";
import { findLoop, loopNames, moveAttachments, replaceLoop } from "./nests.ts";
import { admitTail } from "./tails.ts";

/** Refuses new names that repeat each other, or the name of a loop that stays. */
export function admitLoopNames(context: NestContext, names: readonly string[], replaced: readonly Loop[]): void {
  const taken = context.nest.loops.filter((loop) => !replaced.includes(loop)).map((loop) => loop.id.name);
  for (const name of names) {
    if (taken.includes(name)) {
      const fresh = unusedName(name, (each) => taken.includes(each) || names.includes(each));
      const why = `${labelOf(context.func)} would have two loops named ${quoted(name)}.`;
      throw refusal(context.site, "duplicate-loop", why, `a new name, such as ${quoted(fresh)}.`);
    }
    taken.push(name);
  }
}

export function refuseRepeats(names: readonly string[], site: Site): void {
  const repeated = names.find((name, i) => names.indexOf(name) !== i);
  if (repeated !== undefined)
    throw refusal(site, "repeated-name", `${quoted(repeated)} is named twice.`, "name each once.");
}

/** Puts `chosen`, in their order, in the places that they hold in `all`. */
export function permuted<T>(all: readonly T[], chosen: readonly T[]): T[] {
  let next = 0;
  return all.map((item) => (chosen.includes(item) ? chosen[next++] : item));
}

interface Split {
  readonly loop: string;
  readonly outer: string;
  readonly inner: string;
  readonly factor: number;
  readonly tail?: Tail;
}

export function split(context: NestContext, { factor, tail = "guard", ...names }: Split): { inner: Loop; outer: Loop } {
  const { nest, site } = context;
  const from = findLoop(context, names.loop);
  admitLoopNames(context, [names.outer, names.inner], [from]);
  if (nest.loops.length >= limits.loopDepth) {
    throw refusal(site, "too-many-loops", `A stage may have at most ${limits.loopDepth} loops.`, removal);
  }
  admitTail(context, from, factor, tail);
  const { constantExtent, covers, id } = from;
  const outer: Loop = {
    ...from,
    id: { ...id, name: names.outer },
    constantExtent: constantExtent === undefined ? undefined : Math.ceil(constantExtent / factor),
    covers: covers && { ...covers, stride: covers.stride * factor },
  };
  // Both parts stay vectorised or unrolled. One parallel loop is enough to share out the same work.
  const style = from.style === "parallel" ? "serial" : from.style;
  const inner: Loop = { ...from, id: { ...id, name: names.inner }, style, constantExtent: factor, covers: undefined };
  replaceLoop(nest, from, [inner, outer]);
  nest.steps = [...nest.steps, { kind: "split", from: id, outer: outer.id, inner: inner.id, factor, tail }];
  return { inner, outer };
}

export function reorder(context: NestContext, { loops }: { readonly loops: readonly string[] }): void {
  refuseRepeats(loops, context.site);
  const named = loops.map((name) => findLoop(context, name));
  const after = permuted(context.nest.loops, named);
  checkReorder(context, after, named);
  context.nest.loops = after;
}

export function tile(context: NestContext, tiling: Directive<"tile">): void {
  const { x, y, xOuter, yOuter, xInner, yInner, tail } = tiling;
  refuseRepeats([x, y], context.site);
  split(context, { loop: x, outer: xOuter, inner: xInner, factor: tiling.xFactor, tail });
  split(context, { loop: y, outer: yOuter, inner: yInner, factor: tiling.yFactor, tail });
  reorder(context, { loops: [xInner, yInner, xOuter, yOuter] });
}

const adjectives: Readonly<Record<LoopStyle, string>> = {
  serial: "serial",
  parallel: "parallel",
  unrolled: "unrolled",
  vectorized: "vectorised",
};

export function fuse(context: NestContext, names: Directive<"fuse">): void {
  const { stage, nest, site } = context;
  refuseRepeats([names.inner, names.outer], site);
  const [inner, outer] = [findLoop(context, names.inner), findLoop(context, names.outer)];
  admitLoopNames(context, [names.fused], [inner, outer]);
  checkFuse(context, inner, outer, names.fused);
  const [styled, other] = inner.style === "serial" ? [outer, inner] : [inner, outer];
  if (styled.style !== other.style && !(styled.style === "parallel" && other.style === "serial")) {
    const why = `${quoted(names.inner)} is ${adjectives[inner.style]} and ${quoted(names.outer)} is ${adjectives[outer.style]}.`;
    throw refusal(site, "conflicting-styles", why, `fuse first, then mark ${quoted(names.fused)}.`);
  }
  const [a, b] = [inner.constantExtent, outer.constantExtent];
  const fused: Loop = {
    id: { name: names.fused, reduces: inner.id.reduces || outer.id.reduces },
    style: styled.style,
    styledBy: styled.styledBy,
    hasVar: inner.hasVar || outer.hasVar,
    collides: inner.collides || outer.collides,
    constantExtent: a === undefined || b === undefined || a * b > limits.coordinate ? undefined : a * b,
  };
  checkStyle(context, fused, names.fused);
  const [place, gone] = isOrdered(stage, outer) && !isOrdered(stage, inner) ? [outer, inner] : [inner, outer];
  replaceLoop(nest, place, [fused]);
  nest.loops = nest.loops.filter((loop) => loop !== gone);
  moveAttachments(nest, gone, fused);
  nest.steps = [...nest.steps, { kind: "fuse", inner: inner.id, outer: outer.id, fused: fused.id }];
}

/** For each style: what the inner loop of its split is called, and the most iterations that it may have. */
const splitsFor = {
  vectorized: { suffix: "lanes", limit: limits.vectorLanes },
  unrolled: { suffix: "copies", limit: limits.unrolledCopies },
  parallel: { suffix: "chunk", limit: limits.coordinate },
} as const;

/** Gives a loop a style, after splitting it if there is a factor. */
export function mark(context: NestContext, name: string, style: keyof typeof splitsFor, factor?: number): void {
  const { nest, site } = context;
  let loop = findLoop(context, name);
  if (factor !== undefined) {
    const { suffix, limit } = splitsFor[style];
    if (factor > limit) {
      const why = `A loop that is ${adjectives[style]} may have at most ${limit} ${suffix}.`;
      throw refusal(site, "bad-factor", why, `a whole number from 1 to ${limit}.`);
    }
    const inner = unusedName(`${name}.${suffix}`, (each) => loopNames(nest).includes(each));
    loop = split(context, { loop: name, outer: name, inner, factor })[style === "parallel" ? "outer" : "inner"];
  } else if (loop.style !== "serial" && loop.style !== style) {
    const why = `Directive ${loop.styledBy?.position} made ${quoted(name)} ${adjectives[loop.style]}, and a loop has one style.`;
    const repair = `${site.directive.kind}(${quoted(name)}, 4), which splits the loop and marks one part.`;
    throw refusal(site, "conflicting-styles", why, repair);
  }
  const marked: Loop = { ...loop, style, styledBy: site };
  checkStyle(context, marked, name);
  replaceLoop(nest, loop, [marked]);
}
