/** Selects gathers and scatters. `fences.ts` decides where the thread waits for them. */

import { rangeOf } from "../../../../ir/analysis/range.ts";
import * as b from "../../../../ir/build.ts";
import type { Buffer, Expr, Gather } from "../../../../ir/expr.ts";
import { sequence } from "../../../../ir/lists.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import type { Store } from "../../../../ir/stmt.ts";
import { bytesOf, unused } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import { everywhere, type Footprint } from "../../schedule/code.ts";
import { gatherLines } from "../../traits.ts";
import { constantMask } from "../graph/constants.ts";
import type { Value } from "../graph/graph.ts";
import type { Location } from "../graph/memory.ts";
import { addWord } from "../graph/words.ts";
import { evenAndOdd, inOrder, type Lanes } from "../lanes.ts";
import type { Selector, Surroundings } from "../selector.ts";

/** The memory that an instruction may reach, and each lane's offset in it. */
interface Region {
  readonly at: Location;
  readonly bytes: Expr;
  readonly offsets: Expr;
}

const whole = (space: object, source?: object): Footprint => ({
  space,
  source,
  pointer: undefined,
  offset: 0,
  bytes: 0,
});

export function selectGather(s: Selector, e: Gather, lanes: Lanes): Value {
  if (bytesOf(e.type) > 1) return gatherThroughLine(s, e, lanes);
  // A byte is the low half of the halfword that starts at it.
  const [even, odd] = evenAndOdd(lanes).map((half) => gatherThroughLine(s, e, half));
  return s.graph.op("V.b=vshuffe(V.b,V.b)", odd, even);
}

/** `to` is an aligned line of VTCM. Gives the space that is read. */
export function gatherInto(s: Selector, e: Gather, lanes: Lanes, to: Location): object {
  const region = regionOf(s, e.buffer, e.args[0], e.args[1], e.entries);
  const { type, offsets, inputs } = operands(s, region, lanes);
  const { pointer, offset, step } = to;
  const footprint = { ...whole(to.space, region.at.space), pointer: pointer.id, offset, step, bytes: vectorBytes };
  const opcode = `vtmp.${type}=vgather(R,m0,${offsets}).${type};vmem(R+#)=vtmp.new`;
  s.graph.perform(opcode, [...inputs, ...s.around.memory.inVectors(to)], footprint);
  s.graph.invalidate([to.space]);
  return region.at.space;
}

export function scatter(s: Selector, { buffer, places: [{ index }], value, combine }: Store, indices: Expr): void {
  const region = regionOf(s, buffer, index, indices);
  const sameWidth = b.cast(bytesOf(buffer.type) === 2 ? "u16" : "u32", region.offsets);
  const layout = s.around.layoutOf(value) ?? s.layout(sameWidth);
  const full = inOrder(value.type, value.lanes);
  for (const lanes of layout.length === full.length ? layout : full) {
    const values = filled(s, value, lanes, b.index(0));
    const { type, offsets, inputs } = operands(s, region, lanes);
    const opcode = `vscatter(R,m0,${offsets}).${type}${combine ? "+" : ""}=V`;
    s.graph.perform(opcode, [...inputs, values], whole(region.at.space));
  }
  s.graph.invalidate([region.at.space]);
}

export function fence({ graph, vtcm }: Surroundings): void {
  graph.perform("vmem(R+#):scatter_release", [vtcm.start(), 0], whole(everywhere));
  graph.perform("V=vmem(R+#)", [vtcm.start(), 0], whole(everywhere));
}

function gatherThroughLine(s: Selector, e: Gather, lanes: Lanes): Value {
  const {
    graph,
    around: { vtcm },
  } = s;
  const line = vtcm.gathers++ % gatherLines;
  const at = { space: vtcm.lines[line], pointer: vtcm.start(), offset: line * vectorBytes, alignment: vectorBytes };
  const source = gatherInto(s, e, lanes, at);
  // The table stays in use until the result is loaded.
  return graph.load("V=vmem(R+#)", s.around.memory.inVectors(at), whole(at.space, source));
}

/** A table is a region of its own, unless it holds bytes and so may start at an odd address. */
function regionOf(s: Selector, buffer: Buffer, base: Expr, indices: Expr, entries?: number): Region {
  const size = bytesOf(buffer.type);
  const isTable = entries !== undefined && size > 1;
  const elements = isTable ? b.index(entries) : (s.around.vtcm.elements.get(buffer) as Expr);
  const bytes = simplify(size === 1 ? b.add(elements, 1) : b.mul(elements, size));
  const type = size < 4 && rangeOf(bytes).max <= (isTable ? 2 ** 16 : 2 ** 16 - 2) ? "u16" : "u32";
  const own = b.cast(type, indices);
  const positions = isTable ? own : b.add(own, b.broadcast(b.cast(type, base), indices.lanes));
  const offsets = simplify(size === 2 ? b.add(positions, positions) : b.shl(positions, Math.log2(size)));
  return { at: s.around.addresses.locate(buffer, isTable ? base : b.index(0)), bytes, offsets };
}

function operands(s: Selector, { at, bytes, offsets }: Region, lanes: Lanes) {
  const {
    graph,
    around: { vtcm },
  } = s;
  const isPair = offsets.type === "u32" && lanes.picks.length === vectorBytes / 2;
  // A device skips a lane just past the region. QEMU does not, so what is there must be safe to read and add 0 to.
  const [low, high] = (isPair ? evenAndOdd(lanes) : [lanes]).map((each) => filled(s, offsets, each, bytes));
  const last = addWord(graph, s.scalar(bytes), -1);
  if (vtcm.length?.value !== last || vtcm.length.scope !== graph.scope) graph.perform("m0=R", [last]);
  vtcm.length = { value: last, scope: graph.scope };
  return {
    type: lanes.picks.length === vectorBytes / 2 ? "h" : "w",
    offsets: isPair ? "VV.w" : offsets.type === "u16" ? "V.h" : "V.w",
    inputs: [s.around.memory.address(at), isPair ? graph.pair(low, high) : low],
  };
}

/** Puts `filler` in the lanes that are unused. */
function filled(s: Selector, e: Expr, lanes: Lanes, filler: Expr): Value {
  const vector = s.register(e, lanes);
  if (!lanes.picks.includes(unused)) return vector;
  const used = sequence(vectorBytes, (byte) => lanes.picks[Math.floor(byte / bytesOf(e.type))] !== unused);
  const spare = s.register(b.broadcast(simplify(b.cast(e.type, filler)), e.lanes), inOrder(e.type, e.lanes)[0]);
  return s.graph.op("V=vmux(Q,V,V)", constantMask(s.graph, used), vector, spare);
}
