/** Finds the places in a loop nest where a Func is stored and computed. */
import { quoted, ScheduleError } from "../../errors.ts";
import type { Level } from "../../plan.ts";
import { childrenOf, type Loop, mapChildren, type Stmt } from "../../stmt.ts";
import { boxRead, reads, readsItself } from "../bounds/footprint.ts";
import type { StoredFunc } from "../bounds/stages.ts";

/** The start of a loop's body, or of the whole program. */
export interface Site {
  /** The statements around it, outermost first. The last is its loop. */
  readonly path: readonly Stmt[];
  readonly body: Stmt;
}

export interface Placement {
  readonly store: Site;
  readonly computes: readonly Site[];
}

export const loopsOn = (path: readonly Stmt[]): Loop[] => path.filter((stmt) => stmt.kind === "loop");

const levelText = (level: Level): string =>
  level.kind === "root" ? "the root" : `loop ${quoted(level.loop)} of ${quoted(level.func)}`;

const isAt = (level: Level, stmt: Stmt | undefined): boolean =>
  level.kind === "loop" && stmt?.kind === "loop" && stmt.func === level.func && stmt.variable.name === level.loop;

/** The loops at `level` that read `name` inside `outer`. `stray` is told the path to a read outside them. */
function sitesAt(outer: Site, level: Level, name: string, stray: (path: readonly Stmt[]) => void): Site[] {
  if (level.kind === "root" ? outer.path.length === 0 : isAt(level, outer.path.at(-1))) return [outer];
  const visit = (stmt: Stmt, above: readonly Stmt[]): Site[] => {
    if (!reads(stmt, name)) return [];
    const path = [...above, stmt];
    if (readsItself(stmt, name)) stray(path);
    return stmt.kind === "loop" && isAt(level, stmt)
      ? [{ path, body: stmt.body }]
      : childrenOf(stmt).flatMap((child) => visit(child, path));
  };
  return visit(outer.body, outer.path);
}

/** A long chain of Funcs with updates would otherwise nest past the limit with no schedule at all. */
const deepestDefault = 16;

/** The innermost loop around every read, but outside loops that would only compute the same region again. */
function innermostSite(root: Site, func: StoredFunc): Site {
  const sites = [root];
  const path = [...root.path];
  for (let stmt = root.body; !readsItself(stmt, func.name); ) {
    const inner = childrenOf(stmt).filter((child) => reads(child, func.name));
    if (inner.length !== 1 || loopsOn(path).length >= deepestDefault) break;
    path.push(stmt);
    if (stmt.kind === "loop") sites.push({ path: [...path], body: stmt.body });
    [stmt] = inner;
  }
  const moves = ({ path: above, body }: Site): boolean => {
    const { variable } = above.at(-1) as Loop;
    const box = boxRead(body, func.name).filter((_, dimension) => func.separable[dimension]);
    return box.some(({ low, high }) => low.freeVariables.has(variable) || high.freeVariables.has(variable));
  };
  return sites.findLast((site) => site === root || moves(site)) as Site;
}

/** Moves into each level that the Func follows, where that encloses every read. */
function followedSites(root: Site, { name, planned }: StoredFunc): Site[] {
  const enter = (outer: Site, level: Level): Site[] => {
    let encloses = true;
    const inner = sitesAt(outer, level, name, () => {
      encloses = false;
    });
    return encloses ? inner : [outer];
  };
  return (planned.follows ?? []).reduce((sites, level) => sites.flatMap((site) => enter(site, level)), [root]);
}

export function placementsOf(body: Stmt, func: StoredFunc): Placement[] {
  const { name, planned } = func;
  const root: Site = { path: [], body };
  if (planned.compute.kind !== "loop") {
    const sites = followedSites(root, func).map((site) =>
      planned.compute.kind === "root" ? site : innermostSite(site, func),
    );
    return sites.map((site) => ({ store: site, computes: [site] }));
  }
  const compute = planned.compute;
  const storeLevel = planned.store ?? compute;
  const outside =
    (level: Level, verb: string) =>
    (path: readonly Stmt[]): never => {
      const reader = path.findLast((stmt) => stmt.kind === "produce")?.func ?? "";
      const common = loopsOn(innermostSite(root, func).path).at(-1);
      const repair =
        common && !common.variable.name.includes(".")
          ? `computeAt(${common.func}, ${common.variable.name})`
          : "computeRoot()";
      throw new ScheduleError(
        "misplaced-producer",
        `${quoted(name)} is ${verb} in ${levelText(level)}, but ${quoted(reader)} reads it outside that loop.\n` +
          `Try: ${planned.store ? "drop its storeAt and use " : ""}${repair}`,
      );
    };
  const storedInside = (): never => {
    throw new ScheduleError(
      "misplaced-storage",
      `${quoted(name)} is stored in ${levelText(storeLevel)}, which does not enclose ${levelText(compute)}, where it ` +
        "is computed.\nTry: drop its storeAt, or use storeRoot()",
    );
  };
  sitesAt(root, compute, name, outside(compute, "computed"));
  return sitesAt(root, storeLevel, name, outside(storeLevel, "stored")).map((store) => {
    const computes = sitesAt(store, compute, name, storedInside);
    for (const site of computes) refuseSharing(name, loopsOn(site.path.slice(store.path.length)));
    return { store, computes };
  });
}

function refuseSharing(name: string, between: readonly Loop[]): void {
  const shared = between.findLast(({ style }) => style === "parallel" || style === "vectorized");
  if (!shared) return;
  const { func, variable, style } = shared;
  throw new ScheduleError(
    "shared-storage",
    `${quoted(name)} is computed inside the ${style} loop ${quoted(variable.name)} of ${quoted(func)} but stored outside it, so ` +
      `iterations that run at once would overwrite each other's values.\nTry: storeAt(${func}, ${variable.name})`,
  );
}

/** Rewrites the bodies of sites that lie in `outer`. */
export function rewriteSites(outer: Site, changes: ReadonlyMap<Site, (body: Stmt) => Stmt>): Stmt {
  const byLoop = new Map([...changes].map(([site, change]) => [site.path.at(-1), change]));
  const own = byLoop.get(outer.path.at(-1));
  if (own) return own(outer.body);
  const onTheWay = new Set([...changes.keys()].flatMap((site) => site.path));
  const visit = (stmt: Stmt): Stmt => (onTheWay.has(stmt) ? mapChildren(stmt, byLoop.get(stmt) ?? visit) : stmt);
  return visit(outer.body);
}
