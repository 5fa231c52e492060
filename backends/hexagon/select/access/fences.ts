/**
 * Which stores become gathers or scatters that the thread does not wait for, and where it must then wait: after the
 * largest statement that cannot tell whether they have finished.
 */
import * as b from "../../../../ir/build.ts";
import type { Buffer, Expr } from "../../../../ir/expr.ts";
import { allExpressions, childrenOf, type Stmt, type Store, statementsOf } from "../../../../ir/stmt.ts";
import { nodesOf } from "../../../../ir/traverse.ts";
import { bytesOf } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import { isVtcmGather, type Legality } from "../legal/legal.ts";

/** A scatter pays when each register would otherwise be stored to this many lines. */
const fewestLines = 4;

/** The indices, from the store's place, of a store that is a scatter. */
export function scatteredIndices(store: Store, legality: Legality): Expr | undefined {
  const { buffer, places, value, scattered } = store;
  const size = bytesOf(buffer.type);
  if (scattered || buffer.memory !== "vtcm" || !buffer.unordered || places.length > 1) return scattered;
  const [{ offsets }] = places;
  if (
    size === 1 ||
    (offsets.length * size) % vectorBytes !== 0 ||
    legality.prefersScalars(value) ||
    new Set(offsets).size < offsets.length
  )
    return undefined;
  const lines = new Set(offsets.map((offset) => Math.floor((offset * size) / vectorBytes))).size;
  return lines >= fewestLines * Math.ceil((offsets.length * size) / vectorBytes)
    ? b.constants("i32", offsets)
    : undefined;
}

/** Whether the whole lines that a store fills can be gathered straight into place. */
export const gathersInPlace = ({ buffer, value }: Store, legality: Legality): boolean =>
  buffer.memory === "vtcm" && isVtcmGather(value) && bytesOf(value.type) > 1 && !legality.prefersScalars(value);

export function statementsToFence(root: Stmt, legality: Legality): Set<Stmt> {
  // Buffers that take turns in one part of VTCM have the same offset.
  const spaces = new Map<Buffer, Expr[]>();
  for (const stmt of statementsOf(root)) {
    if (stmt.kind !== "allocate" || stmt.buffer.memory !== "vtcm") continue;
    spaces.set(stmt.buffer, [...(spaces.get(stmt.buffer) ?? []), stmt.offset as Expr]);
  }
  const meet = (some: readonly Buffer[], others: readonly Buffer[]): boolean => {
    const taken = new Set(some.flatMap((buffer) => spaces.get(buffer) ?? []));
    return others.some((buffer) => spaces.get(buffer)?.some((space) => taken.has(space)));
  };
  const buffersOf = (all: readonly (Store | Expr)[]): Buffer[] =>
    all.flatMap((each) => ("buffer" in each ? each.buffer : []));

  const fenced = new Set<Stmt>();
  const visit = (stmt: Stmt): void => {
    const inside = statementsOf(stmt);
    const stores = inside.filter((each) => each.kind === "store");
    const scatters = new Set(stores.filter((store) => scatteredIndices(store, legality)));
    const gathers = new Set(stores.filter((store) => !scatters.has(store) && gathersInPlace(store, legality)));
    if (scatters.size + gathers.size === 0) return;
    const [scattered, filled] = [buffersOf([...scatters]), buffersOf([...gathers])];
    const written = buffersOf(stores.filter((store) => !scatters.has(store) && !gathers.has(store)));
    const conflicts =
      inside.some((each) => each.kind === "command" || (each.kind === "loop" && each.style === "parallel")) ||
      meet(scattered, [...written, ...filled, ...buffersOf(nodesOf(allExpressions(stmt)))]) ||
      meet(filled, written) ||
      meet(buffersOf([...gathers].map(({ value }) => value)), [...written, ...filled]);
    if (conflicts && stmt.kind !== "store") childrenOf(stmt).forEach(visit);
    else fenced.add(stmt);
  };
  if (spaces.size > 0) visit(root);
  return fenced;
}
