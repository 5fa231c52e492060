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
import type { Graph, Scope, Value } from "../graph/graph.ts";
import type { Location } from "../graph/memory.ts";
import { addWord } from "../graph/words.ts";
import { evenAndOdd, inOrder, type Lanes } from "../lanes.ts";
import type { Selector } from "../selector.ts";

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

export class Vtcm {
  /** Of each allocation in scope. */
  readonly elements = new Map<Buffer, Expr>();
  private readonly graph: Graph;
  private readonly start: () => Value;
  /** A gather's result passes through one of these lines. They are used in turn, so that gathers can overlap. */
  private readonly lines = sequence(gatherLines, () => ({}));
  private gathers = 0;
  private length: { readonly value: Value; readonly scope: Scope } | undefined;

  /** `start` gives the address of the lines that lowering keeps free. */
  constructor(graph: Graph, start: () => Value) {
    this.graph = graph;
    this.start = start;
  }

  /** Where control flow splits or joins, nothing is known of the register that holds a region's length. */
  forget(): void {
    this.length = undefined;
  }

  gather(s: Selector, e: Gather, lanes: Lanes): Value {
    if (bytesOf(e.type) > 1) return this.gatherThroughLine(s, e, lanes);
    // A byte is the low half of the halfword that starts at it.
    const [even, odd] = evenAndOdd(lanes).map((half) => this.gatherThroughLine(s, e, half));
    return this.graph.op("V.b=vshuffe(V.b,V.b)", odd, even);
  }

  /** `to` is an aligned line of VTCM. Gives the space that is read. */
  gatherInto(s: Selector, e: Gather, lanes: Lanes, to: Location): object {
    const region = this.regionOf(s, e.buffer, e.args[0], e.args[1], e.entries);
    const { type, offsets, inputs } = this.operands(s, region, lanes);
    const { pointer, offset, step } = to;
    const footprint = { ...whole(to.space, region.at.space), pointer: pointer.id, offset, step, bytes: vectorBytes };
    const opcode = `vtmp.${type}=vgather(R,m0,${offsets}).${type};vmem(R+#)=vtmp.new`;
    this.graph.effect(opcode, [...inputs, ...s.around.memory.inVectors(to)], footprint);
    s.around.memory.invalidate([to.space]);
    return region.at.space;
  }

  scatter(s: Selector, { buffer, places: [{ index }], value, combine }: Store, indices: Expr): void {
    const region = this.regionOf(s, buffer, index, indices);
    const sameWidth = b.cast(bytesOf(buffer.type) === 2 ? "u16" : "u32", region.offsets);
    const layout = s.around.layoutOf(value) ?? s.layout(sameWidth);
    const full = inOrder(value.type, value.lanes);
    for (const lanes of layout.length === full.length ? layout : full) {
      const values = this.filled(s, value, lanes, b.index(0));
      const { type, offsets, inputs } = this.operands(s, region, lanes);
      const opcode = `vscatter(R,m0,${offsets}).${type}${combine ? "+" : ""}=V`;
      this.graph.effect(opcode, [...inputs, values], whole(region.at.space));
    }
    s.around.memory.invalidate([region.at.space]);
  }

  fence(): void {
    this.graph.effect("vmem(R+#):scatter_release", [this.start(), 0], whole(everywhere));
    this.graph.effect("V=vmem(R+#)", [this.start(), 0], whole(everywhere));
  }

  private gatherThroughLine(s: Selector, e: Gather, lanes: Lanes): Value {
    const { graph } = this;
    const line = this.gathers++ % gatherLines;
    const at = { space: this.lines[line], pointer: this.start(), offset: line * vectorBytes, alignment: vectorBytes };
    const source = this.gatherInto(s, e, lanes, at);
    // The table stays in use until the result is loaded.
    return graph.load("V=vmem(R+#)", s.around.memory.inVectors(at), whole(at.space, source), graph.newEpoch());
  }

  /** A table is a region of its own, unless it holds bytes and so may start at an odd address. */
  private regionOf(s: Selector, buffer: Buffer, base: Expr, indices: Expr, entries?: number): Region {
    const size = bytesOf(buffer.type);
    const isTable = entries !== undefined && size > 1;
    const elements = isTable ? b.index(entries) : (this.elements.get(buffer) as Expr);
    const bytes = simplify(size === 1 ? b.add(elements, 1) : b.mul(elements, size));
    const type = size < 4 && rangeOf(bytes).max <= (isTable ? 2 ** 16 : 2 ** 16 - 2) ? "u16" : "u32";
    const own = b.cast(type, indices);
    const positions = isTable ? own : b.add(own, b.broadcast(b.cast(type, base), indices.lanes));
    const offsets = simplify(size === 2 ? b.add(positions, positions) : b.shl(positions, Math.log2(size)));
    return { at: s.around.addresses.locate(buffer, isTable ? base : b.index(0)), bytes, offsets };
  }

  private operands(s: Selector, { at, bytes, offsets }: Region, lanes: Lanes) {
    const { graph } = this;
    const isPair = offsets.type === "u32" && lanes.picks.length === vectorBytes / 2;
    // A device skips a lane just past the region. QEMU does not, so what is there must be safe to read and add 0 to.
    const [low, high] = (isPair ? evenAndOdd(lanes) : [lanes]).map((each) => this.filled(s, offsets, each, bytes));
    const last = addWord(graph, s.scalar(bytes), -1);
    if (this.length?.value !== last || this.length.scope !== graph.scope) graph.effect("m0=R", [last]);
    this.length = { value: last, scope: graph.scope };
    return {
      type: lanes.picks.length === vectorBytes / 2 ? "h" : "w",
      offsets: isPair ? "VV.w" : offsets.type === "u16" ? "V.h" : "V.w",
      inputs: [s.around.memory.address(at), isPair ? graph.pair(low, high) : low],
    };
  }

  /** Puts `filler` in the lanes that are unused. */
  private filled(s: Selector, e: Expr, lanes: Lanes, filler: Expr): Value {
    const vector = s.register(e, lanes);
    if (!lanes.picks.includes(unused)) return vector;
    const used = sequence(vectorBytes, (byte) => lanes.picks[Math.floor(byte / bytesOf(e.type))] !== unused);
    const spare = s.register(b.broadcast(simplify(b.cast(e.type, filler)), e.lanes), inOrder(e.type, e.lanes)[0]);
    return this.graph.op("V=vmux(Q,V,V)", constantMask(this.graph, used), vector, spare);
  }
}
