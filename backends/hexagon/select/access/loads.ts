/** Loads. None touches an aligned line that holds no valid element. */
import * as b from "../../../../ir/build.ts";
import type { Load } from "../../../../ir/expr.ts";
import { bytesOf } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import { spanOf } from "../graph/alignment.ts";
import type { Value } from "../graph/graph.ts";
import { displaced, isAligned, type Location } from "../graph/memory.ts";
import type { Pieces, Selector } from "../selector.ts";

function piecesInRegisters(s: Selector, e: Load): Pieces {
  const pieces = s.around.registers.piecesOf(e);
  return (at) => ({
    source: pieces[at]?.value ?? b.constant(e.type, 0),
    byte: (pieces[at]?.lane ?? 0) * bytesOf(e.type),
  });
}

export function selectScalarLoad(s: Selector, e: Load): Value {
  const { registers, memory, addresses } = s.around;
  if (registers.holds(e.buffer)) return s.valueOf(e, piecesInRegisters(s, e)(0));
  return memory.loadScalar(e.type, displaced(addresses.locate(e.buffer, e.args[0]), e.offsets[0] * bytesOf(e.type)));
}

/** A vector that starts at `at`, of which only the first `bytes` need be valid. */
function loadWindow({ graph, around: { memory } }: Selector, at: Location, bytes: number): Value {
  if (bytes >= vectorBytes || isAligned(at, vectorBytes)) return memory.loadVector(at);
  const low = memory.loadLine(at);
  if ((at.offset & (at.alignment - 1)) + bytes <= at.alignment) return graph.op("V=vror(V,R)", low, memory.address(at));
  return graph.op("V=valign(V,V,R)", memory.loadLine(displaced(at, bytes - 1)), low, memory.address(at));
}

/** Cuts an access into vectors: aligned lines if it is known where they lie, and otherwise from its first byte on. */
export function windowsOf(at: Location, size: number, offsets: readonly number[]) {
  const { first, last } = spanOf(offsets);
  const lead = at.alignment >= vectorBytes ? (at.offset + first * size) & (vectorBytes - 1) : 0;
  const start = displaced(at, first * size - lead);
  /** From `start`, for each lane. */
  const positions = offsets.map((offset) => (offset - first) * size + lead);
  const count = new Set(positions.map((position) => Math.floor(position / vectorBytes))).size;
  return { start, positions, end: (last - first + 1) * size + lead, isSparse: new Set(offsets).size <= 2 * count };
}

export function piecesOfLoad(s: Selector, e: Load): Pieces {
  const { registers, memory, addresses } = s.around;
  if (registers.holds(e.buffer)) return piecesInRegisters(s, e);
  const size = bytesOf(e.type);
  const at = addresses.locate(e.buffer, e.args[0]);
  const { first, last } = spanOf(e.offsets);
  const bytes = (last - first + 1) * size;
  if (bytes === 4 && isAligned(displaced(at, first * size), 4)) {
    const word = memory.loadScalar("u32", displaced(at, first * size));
    return (lane) => ({ source: word, byte: (e.offsets[lane] - first) * size });
  }
  const { start, positions, end, isSparse } = windowsOf(at, size, e.offsets);
  if (isSparse || bytes <= 4) return (lane) => ({ source: b.load(e.buffer, e.args[0], [e.offsets[lane]]), byte: 0 });
  const windows = new Map<number, Value>();
  return (lane) => {
    const byte = positions[lane] % vectorBytes;
    const from = positions[lane] - byte;
    const source = windows.get(from) ?? loadWindow(s, displaced(start, from), end - from);
    windows.set(from, source);
    return { source, byte };
  };
}
