/** Selects loads by the pattern of their offsets. None touches a byte outside the span of its node's offsets. */

import type { Expr, Load } from "../../../ir/expr.ts";
import { chunksOf } from "../../../ir/lists.ts";
import { bitsOf, type Type } from "../../../ir/types.ts";
import { bytesOf, isUsed } from "../../vector/lanes.ts";
import type { Value } from "../graph/graph.ts";
import type { Location } from "../graph/memory.ts";
import { machineType, scalarConstant, signSuffix } from "../graph/values.ts";
import { cheapest } from "./cheapest.ts";
import { type Lanes, mapLanes, startOf } from "./lanes.ts";
import { composeLanes, extractLane, type Piece } from "./permute.ts";
import type { Selector } from "./selector.ts";

/** The elements from a load's least offset to its greatest. Positions count from the least. */
class Span {
  readonly length: number;
  readonly size: number;
  private readonly least: number;
  private readonly s: Selector;
  private readonly e: Load;

  constructor(s: Selector, e: Load) {
    this.s = s;
    this.e = e;
    this.size = bytesOf(e.type);
    this.least = Math.min(...e.offsets);
    this.length = Math.max(...e.offsets) - this.least + 1;
  }

  positionsOf(lanes: Lanes): Lanes {
    return mapLanes(lanes, (lane) => this.e.offsets[lane] - this.least);
  }

  /** Where `count` consecutive elements start that match the positions, over and over, if they lie in the span. */
  groupStart(positions: Lanes, count: number): number | undefined {
    const start = startOf(positions, (i) => i % count);
    return start !== undefined && start + count <= this.length ? start : undefined;
  }

  at(position: number): Location {
    const { buffer, args } = this.e;
    return { buffer, index: this.s.scalar(args[0]), displacement: (this.least + position) * this.size };
  }

  repeatedGroup(start: number, count: number): Value {
    return loadRepeated(this.s, this.at(start), count * this.size);
  }
}

function loadRepeated(s: Selector, at: Location, bytes: number): Value {
  return s.around.memory.load("v128", bytes === 16 ? "v128.load" : `v128.load${8 * bytes}_splat`, at, bytes);
}

/** Fills each lane that has a location. There is at least one. */
export function loadEachLane(s: Selector, locations: readonly (Location | undefined)[]): Value {
  const bytes = 16 / locations.length;
  let result: Value | undefined;
  locations.forEach((at, lane) => {
    if (!at) return;
    if (result) result = s.around.memory.load("v128", `v128.load${8 * bytes}_lane ${lane}`, at, bytes, result);
    else result = loadRepeated(s, at, bytes);
  });
  return result as Value;
}

const groupSizes = (count: number): number[] => [16, 8, 4, 2, 1].filter((each) => each <= count);

/** Lane loads of the longest pieces that are consecutive in memory. */
function byPieces(s: Selector, span: Span, positions: Lanes): Value {
  const fits = (count: number): boolean =>
    chunksOf(positions, count).every((piece) => !piece.some(isUsed) || span.groupStart(piece, count) !== undefined);
  const count = groupSizes(positions.length).find(fits) ?? 1;
  const locations = chunksOf(positions, count).map((piece) =>
    piece.some(isUsed) ? span.at(span.groupStart(piece, count) ?? 0) : undefined,
  );
  return loadEachLane(s, locations);
}

/** Whole loads and a shuffle. They keep to a grid, so that neighbouring registers share them. */
function byWindows(s: Selector, span: Span, positions: Lanes): Value {
  const count = groupSizes(positions.length).find((each) => each <= span.length) ?? 1;
  const used = positions.filter(isUsed);
  const [least, greatest] = [Math.min(...used), Math.max(...used)];
  const straddles = greatest - least < count && Math.floor(least / count) < Math.floor(greatest / count);
  return composeLanes(s.graph, positions, (position) => {
    const start = Math.min(straddles ? least : position - (position % count), span.length - count);
    return { value: span.repeatedGroup(start, count), lane: position - start };
  });
}

function piecesInRegisters(s: Selector, e: Load): (lane: number) => Piece {
  const pieces = s.around.registers.piecesOf(e);
  return (lane) => pieces[lane] ?? { value: scalarConstant(s.graph, e.type, 0), lane: 0 };
}

export function selectVectorLoad(s: Selector, e: Load, lanes: Lanes): Value {
  const { registers } = s.around;
  if (registers.holds(e.buffer)) return composeLanes(s.graph, lanes, piecesInRegisters(s, e));
  const span = new Span(s, e);
  const positions = span.positionsOf(lanes);
  for (const count of groupSizes(lanes.length)) {
    const start = span.groupStart(positions, count);
    if (start !== undefined) return span.repeatedGroup(start, count);
  }
  return cheapest(s.graph, [() => byPieces(s, span, positions), () => byWindows(s, span, positions)]);
}

/** Lanes of `e` at twice their width, if `e` loads them from consecutive elements. */
export function selectExtendingLoad(s: Selector, e: Expr, lanes: Lanes): Value | undefined {
  if (e.kind !== "load" || s.around.registers.holds(e.buffer)) return undefined;
  const span = new Span(s, e);
  const start = span.groupStart(span.positionsOf(lanes), lanes.length);
  const op = `v128.load${bitsOf(e.type)}x${lanes.length}_${signSuffix(e.type)}`;
  return start === undefined ? undefined : s.around.memory.load("v128", op, span.at(start), 8);
}

const scalarLoad = (type: Type): string =>
  bitsOf(type) < 32 ? `i32.load${bitsOf(type)}_${signSuffix(type)}` : `${machineType(type)}.load`;

export function selectScalarLoad(s: Selector, e: Load): Value {
  const { registers, memory } = s.around;
  if (registers.holds(e.buffer)) return extractLane(s.graph, e.type, piecesInRegisters(s, e)(0));
  return memory.load(machineType(e.type), scalarLoad(e.type), new Span(s, e).at(0), bytesOf(e.type));
}
