/** The places where a producer can be computed, and how much work each asks of it. */
import { type Loop, tripsOf } from "./loops.ts";
import { type FuncModel, originalOf, type Region, type Span } from "./model.ts";
import { hull, type Needs, needsOf, pointsIn } from "./regions.ts";

/** The body of a loop, or the root. */
export interface Level {
  /** As arguments: a Func's name and a loop's. The root has none. */
  readonly text: string;
  /** Loops of different stages are one level if they have the same key. */
  readonly key: string;
  /** Whether a producer may be placed here. */
  readonly isOffered: boolean;
  /** What is computed here or further in may not be stored further out. */
  readonly isBarrier: boolean;
  /** How often the body runs, and what one run needs. */
  readonly runs: number;
  needs(): Needs;
}

/** The levels around something, from the root in. */
export type Path = readonly Level[];

/** Where a Func is computed: how often, and over what region each time. */
export interface Site {
  readonly paths: readonly Path[];
  readonly runs: number;
  readonly spans: readonly Span[];
}

/**
 * Roughly the reads that a Func may cost under its schedule. No choice is made that would pass this, so a case that
 * runs out of time has failed.
 */
export const mostScheduledWork = 2_000_000;

export const workAt = (func: FuncModel, { runs, spans }: Site): number => runs * pointsIn(spans) * func.cost;

export const regionAt = ({ vars }: FuncModel, { spans }: Site): Region =>
  new Map(vars.map((name, d) => [name, spans[d]]));

export const rootLevel = (needs: Needs): Level => ({
  text: "",
  key: "",
  isOffered: true,
  isBarrier: false,
  runs: 1,
  needs: () => needs,
});

const positionOf = (path: Path, { key }: Level): number => path.findIndex((level) => level.key === key);

/** The levels that are on every path, outermost first. */
export const commonLevels = (paths: readonly Path[]): Level[] =>
  paths[0].filter((level) => paths.every((path) => path[positionOf(path, level)]?.isOffered));

/** `level` must be on every path. */
export function siteAt(func: FuncModel, uses: readonly Path[], level: Level): Site {
  const cut = uses.map((path) => path.slice(0, positionOf(path, level) + 1));
  const isSame = (a: Path, b: Path): boolean => a.length === b.length && a.every((each, i) => each === b[i]);
  const paths = cut.filter((path, i) => cut.findIndex((other) => isSame(path, other)) === i);
  const ends = [...new Set(paths.map((path) => path[path.length - 1]))];
  const needed = ends.map((end) => end.needs().get(originalOf(func)));
  return {
    paths,
    runs: ends.reduce((total, { runs }) => total + runs, 0),
    spans: func.vars.map((_, d) => needed.map((spans) => spans?.[d]).reduce(hull)),
  };
}

export const crossesBarrier = ({ paths }: Site, store: Level): boolean =>
  paths.some((path) => path.slice(positionOf(path, store) + 1).some(({ isBarrier }) => isBarrier));

/** The part of `span` that some loops move `variable` through. The last part is taken, since an RDom grows with a Var. */
function swept(span: Span, variable: string, loops: readonly Loop[]): Span {
  const reach = loops.reduce((total, { trips, strides }) => total + (trips - 1) * (strides[variable] ?? 0), 0);
  return span && [Math.max(span[0], span[1] - reach), span[1]];
}

/** A level for each of `loops`, which are innermost first. `name` is the Func that has them in the schedule. */
export function levelsOf(
  funcs: readonly FuncModel[],
  func: FuncModel,
  site: Site,
  name: string,
  loops: readonly Loop[],
): Level[] {
  const levels = loops.map((loop, i): Level => {
    const text = `"${name}", "${loop.name}"`;
    const spans = func.vars.map((variable, d) => swept(site.spans[d], variable, loops.slice(0, i)));
    return {
      text,
      key: text,
      isOffered: !loop.unnamed,
      isBarrier: loop.style === "parallel" || loop.style === "vector",
      runs: site.runs * tripsOf(loops.slice(i)),
      needs: () => needsOf(funcs, new Map([[originalOf(func), spans]])),
    };
  });
  return levels.toReversed();
}
