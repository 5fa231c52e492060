/** Which orders and styles of loops keep a stage's meaning. */
import { quoted } from "../../ir/errors.ts";
import type { DraftStage, Loop, NestContext } from "../draft.ts";
import { refusal, removal } from "../refusal.ts";
import { listed } from "../stored/text.ts";
import { labelOf } from "../workspace.ts";

/** Whether the loop's iterations must run one at a time, and keep their place among others like it. */
export const isOrdered = (stage: DraftStage, loop: Loop): boolean => loop.collides && !stage.combine;

const namesOf = (loops: readonly Loop[]): string => listed(loops.map((loop) => loop.id.name));

const whyOrdered = ({ func }: NestContext): string =>
  `This update of ${labelOf(func)} is not a plain sum, product, minimum, maximum or bitwise fold of its old value`;

export function checkReorder(context: NestContext, after: readonly Loop[], named: readonly Loop[]): void {
  const { stage, nest, site } = context;
  const [was, now] = [nest.loops, after].map((loops) => loops.filter((loop) => isOrdered(stage, loop)));
  if (was.every((loop, i) => loop === now[i])) return;
  const queue = [...was];
  const repaired = after.map((loop) => (isOrdered(stage, loop) ? (queue.shift() as Loop) : loop));
  const moved = repaired.filter((loop) => named.includes(loop) || was.includes(loop));
  const why = `${whyOrdered(context)}, so ${namesOf(was)} must stay in that order, innermost first.`;
  throw refusal(site, "reordered-update", why, `reorder(${namesOf(moved)})`);
}

export function checkFuse(context: NestContext, inner: Loop, outer: Loop, fused: string): void {
  const ordered = context.nest.loops.filter((loop) => isOrdered(context.stage, loop));
  const [i, o] = [ordered.indexOf(inner), ordered.indexOf(outer)];
  if (i < 0 || o < 0 || o === i + 1) return;
  const first = Math.min(i, o);
  const why = `${whyOrdered(context)}, so ${namesOf(ordered)} must stay in that order, innermost first.`;
  const repair = `fuse(${namesOf(ordered.slice(first, first + 2))}, ${quoted(fused)})`;
  throw refusal(context.site, "reordered-update", why, repair);
}

/** Refuses a loop whose iterations would run together although each needs the one before. */
export function checkStyle(context: NestContext, loop: Loop, name: string): void {
  if (!isOrdered(context.stage, loop) || loop.style === "serial" || loop.style === "unrolled") return;
  const free = context.nest.loops.filter((each) => !each.collides && each.style === "serial");
  const why =
    `${whyOrdered(context)}, and iterations of ${quoted(name)} may read or write the same element. ` +
    `They cannot be ${loop.style === "parallel" ? "run in parallel" : "vectorised"}.`;
  const method = loop.style === "parallel" ? "parallel" : "vectorize";
  const repair = free.length > 0 ? `${method} on a loop whose iterations are independent: ${namesOf(free)}.` : removal;
  throw refusal(context.site, "race", why, repair);
}
