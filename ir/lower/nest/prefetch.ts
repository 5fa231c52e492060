import { add, index, lt, max, min, select } from "../../build.ts";
import { quoted } from "../../errors.ts";
import type { Variable } from "../../expr.ts";
import type { Note } from "../../program.ts";
import { extentOf, intersectionOf, interval } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { block, type Loop, mapChildren, type Stmt } from "../../stmt.ts";
import { substitute } from "../../traverse.ts";
import { allOf } from "../bounds/checks.ts";
import { type Box, boxRead, reads } from "../bounds/footprint.ts";
import type { TargetTraits } from "../pass.ts";
import { flatIndex, type Layout } from "../storage/layout.ts";

interface Request {
  readonly func: string;
  readonly source: string;
  readonly variable: Variable;
  readonly distance: number;
  placed: boolean;
}

/** Prefetches wait here from when their loop is made until their source has a layout. */
export class Prefetches {
  private readonly requests: Request[] = [];
  private readonly supported: boolean;

  constructor(target: TargetTraits) {
    this.supported = target.prefetches || target.offload?.prefetches === true;
  }

  request(func: string, source: string, variable: Variable, distance: number): void {
    this.requests.push({ func, source, variable, distance, placed: false });
  }

  /** Starts each loop that asked for `source` with a hint for what a later iteration reads of the box `held`. */
  place(root: Stmt, source: string, layout: Layout, held: Box): Stmt {
    const requests = this.supported ? this.requests.filter((each) => each.source === source) : [];
    const visit = (stmt: Stmt): Stmt => {
      if (!reads(stmt, source)) return stmt;
      const inner = mapChildren(stmt, visit);
      if (inner.kind !== "loop" || !reads(inner.body, source)) return inner;
      const own = requests.filter((each) => each.variable === inner.variable);
      for (const request of own) request.placed = true;
      return own.length === 0
        ? inner
        : { ...inner, body: block([...own.map((each) => hint(inner, each, layout, held)), inner.body]) };
    };
    return requests.length === 0 || layout.dimensions.some((each) => each.fold) ? root : visit(root);
  }

  notes(): Note[] {
    const reason = this.supported
      ? "that loop does not read it from unfolded storage that exists outside the loop"
      : "this target has no prefetch instruction";
    return this.requests
      .filter((each) => !each.placed)
      .map(({ func, source, variable }) => ({
        kind: "prefetch-dropped",
        func,
        message: `The prefetch of ${quoted(source)} in loop ${quoted(variable.name)} of ${quoted(func)} was dropped: ${reason}.`,
      }));
  }
}

/** Covers the two dimensions that are innermost in memory, at the first coordinate or block of any others. */
function hint(loop: Loop, { source, variable, distance }: Request, layout: Layout, held: Box): Stmt {
  const later = add(variable, distance);
  const box = boxRead(loop.body, source).map(({ low, high }, i) =>
    intersectionOf(interval(substitute(low, variable, later), substitute(high, variable, later)), held[i]),
  );
  const extents = box.map((span, i) => {
    const { blocks } = layout.dimensions[i];
    return blocks ? simplify(min(extentOf(span), blocks.size)) : extentOf(span);
  });
  const order = layout.dimensions
    .map((_, i) => i)
    .sort((a, b) => layout.dimensions[a].stride.depth - layout.dimensions[b].stride.depth);
  const across = order.find((i) => layout.dimensions[i].stride === index(1));
  const down = order.find((i) => i !== across && extents[i] !== index(1));
  const nonEmpty = allOf(extents.map((extent) => lt(index(0), extent)));
  return {
    kind: "prefetch",
    buffer: layout.buffer,
    index: flatIndex(
      layout,
      box.map(({ low }) => low),
    ),
    width: simplify(across === undefined ? index(1) : max(extents[across], 0)),
    rows: simplify(select(nonEmpty, down === undefined ? index(1) : extents[down], index(0))),
    stride: down === undefined ? index(0) : layout.dimensions[down].stride,
  };
}
