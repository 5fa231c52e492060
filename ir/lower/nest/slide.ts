/** Sliding windows: where storage outlives a loop's iterations, each computes only what the one before did not. */
import { add, and, le, lt, max, select, sub } from "../../build.ts";
import type { Expr, Variable } from "../../expr.ts";
import { type Interval, interval } from "../../simplify/interval.ts";
import { expressionsOf, type Stmt } from "../../stmt.ts";
import { replacer, substitute } from "../../traverse.ts";
import type { Box } from "../bounds/footprint.ts";
import type { StoredFunc } from "../bounds/stages.ts";
import { loopsOn } from "./sites.ts";

const movesWith = ({ low, high }: Interval, variable: Variable): boolean =>
  low.freeVariables.has(variable) || high.freeVariables.has(variable);

interface Slide {
  /** The variables of the loop in which the Func is computed, and of the one that it slides along. */
  readonly site: Variable | undefined;
  readonly over: Variable;
  /** Where the new part of the window begins, and where the whole of it does. */
  readonly start: Expr;
  readonly low: Expr;
}

export class Slides {
  private readonly slides: Slide[] = [];

  /**
   * Widens what a site reads to what it would if the consumers computed there did not slide. A producer that slides with
   * them computes no more for that, and bounds stay simple along a chain of windows.
   */
  wholeWindow(read: Box, between: readonly Stmt[]): Box {
    const loops = loopsOn(between).map(({ variable }) => variable);
    const shared = this.slides.filter(({ site, over }) => site === loops.at(-1) && loops.includes(over));
    const widen = replacer(new Map(shared.map(({ start, low }) => [start, low])));
    return shared.length === 0 ? read : read.map(({ low, high }) => interval(widen(low), widen(high)));
  }

  /**
   * The part of `window` that is new. `between` holds the statements from the storage down to the computation. After
   * each iteration of a loop that slides, the whole window of that iteration is valid.
   */
  newPartOf(window: Box, func: StoredFunc, between: readonly Stmt[], onlySite: boolean): Box {
    const { dimensions } = func.planned;
    const fresh = [...window];
    // In folded storage, the work of another site could overwrite what this one counts on.
    if (!onlySite && dimensions.some(({ fold }) => fold)) return fresh;
    between.forEach((loop, position) => {
      if (loop.kind !== "loop") return;
      const { variable, begin } = loop;
      const inside = between.slice(position + 1);
      const moving = window.flatMap((span, dimension) => (movesWith(span, variable) ? [dimension] : []));
      const innerMoving = window.map((span) => loopsOn(inside).some((inner) => movesWith(span, inner.variable)));
      // The iteration before must have reached the computation just as this one does.
      const sameWayDown = inside.flatMap(expressionsOf).every((e) => !e.readsData && !e.freeVariables.has(variable));
      if (moving.length !== 1 || !sameWayDown) return;
      const [dimension] = moving;
      if (innerMoving[dimension] || dimensions[dimension].multiple > 1) return;
      if (dimensions.some(({ fold }, i) => fold && innerMoving[i])) return;

      const { low, high } = window[dimension];
      const before = (e: Expr): Expr => substitute(e, variable, sub(variable, 1));
      const follows = and(lt(begin, variable), le(before(low), low));
      fresh[dimension] = interval(select(follows, max(low, add(before(high), 1)), low), high);
      const start = fresh[dimension].low;
      if (start.kind === "select")
        this.slides.push({ site: loopsOn(between).at(-1)?.variable, over: variable, start, low });
    });
    return fresh;
  }
}
