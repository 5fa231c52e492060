/** Selects gathers: swizzles for a small table, and otherwise a load for each lane. */

import * as b from "../../../ir/build.ts";
import { quoted } from "../../../ir/errors.ts";
import type { Expr, Gather } from "../../../ir/expr.ts";
import { chunksOf, sequence } from "../../../ir/lists.ts";
import { bitsOf, integerType } from "../../../ir/types.ts";
import { narrowed } from "../../vector/idioms/operands.ts";
import { bytesOf, isUsed } from "../../vector/lanes.ts";
import type { Value } from "../graph/graph.ts";
import { add32, repeated } from "../graph/values.ts";
import { enclosing, type Lanes, padded } from "./lanes.ts";
import { loadEachLane, selectVectorLoad } from "./loads.ts";
import { unzip, zip } from "./permute.ts";
import type { Selector } from "./selector.ts";

/** A register of consecutive entries; none if the table ends before `first`. */
function tableRegister(s: Selector, e: Gather, entries: number, first: number): Value | undefined {
  const count = 16 / bytesOf(e.type);
  const offsets = sequence(entries, (i) => i);
  const table = b.load(e.buffer, e.args[0], offsets);
  if (first >= entries || table.kind !== "load") return undefined;
  return selectVectorLoad(s, table, padded(offsets.slice(first, first + count), count));
}

/** For each byte of an element, a register of that byte from sixteen entries. */
function bytePlanes(s: Selector, registers: readonly (Value | undefined)[]): Value[] {
  if (registers.length === 1) return [registers[0] as Value];
  const [even, odd] = [0, 1].map((phase) =>
    bytePlanes(
      s,
      chunksOf(registers, 2).map(([x, y]) => x && unzip(s.graph, 16, phase, x, y ?? x)),
    ),
  );
  return even.flatMap((plane, i) => [plane, odd[i]]);
}

/** The `part`-th register of the elements whose bytes lie in `planes`. */
function joinPlanes(s: Selector, planes: readonly Value[], part: number): Value {
  if (planes.length === 1) return planes[0];
  const [low, high] = chunksOf(planes, planes.length / 2).map((half) => joinPlanes(s, half, part >> 1));
  return zip(s.graph, 32 / planes.length, part & 1, low, high);
}

const indicesAs = (e: Gather, bits: number): Expr =>
  narrowed(e.args[1], integerType(false, bits)) ?? b.cast(integerType(false, bits), e.args[1]);

/** The relaxed form is exact when every index is below 16. */
const swizzleInRange = (s: Selector, table: Value, indices: Value): Value =>
  s.graph.vector(s.around.options.relaxedSimd ? "i8x16.relaxed_swizzle" : "i8x16.swizzle", table, indices);

/** A table that fits one register is indexed by the bytes of whole elements. */
function lookUpElements(s: Selector, e: Gather, entries: number, lanes: Lanes): Value {
  const size = bytesOf(e.type);
  const inBytes = (byte: (i: number) => number): bigint =>
    sequence(size, (i) => BigInt(byte(i)) << BigInt(8 * i)).reduce((sum, each) => sum + each);
  const [spread, within] = [inBytes(() => size), inBytes((i) => i)];
  const bytes = b.add(b.mul(indicesAs(e, bitsOf(e.type)), spread), within);
  return swizzleInRange(s, tableRegister(s, e, entries, 0) as Value, s.register(bytes, lanes));
}

function lookUpPlanes(s: Selector, e: Gather, entries: number, lanes: Lanes): Value {
  const { graph } = s;
  const size = bytesOf(e.type);
  const sixteen = enclosing(lanes, 16, e.lanes);
  const indices = s.register(indicesAs(e, 8), sixteen.lanes);
  const found = sequence(Math.ceil(entries / 16), (chunk) => {
    const registers = sequence(size, (i) => tableRegister(s, e, entries, 16 * chunk + i * lanes.length));
    const local = chunk === 0 ? indices : graph.vector("i8x16.sub", indices, repeated(graph, 8, 16 * chunk));
    return bytePlanes(s, registers).map((plane) =>
      entries <= 16 ? swizzleInRange(s, plane, local) : graph.vector("i8x16.swizzle", plane, local),
    );
  });
  const planes = found.reduce((all, chunk) => all.map((plane, i) => graph.vector("v128.or", plane, chunk[i])));
  return joinPlanes(s, planes, sixteen.part);
}

export function selectGather(s: Selector, e: Gather, lanes: Lanes): Value {
  const { entries, buffer } = e;
  const size = bytesOf(e.type);
  if (entries && size > 1 && entries * size <= 16) return lookUpElements(s, e, entries, lanes);
  // A swizzle with its merging costs about as much as loading one lane.
  if (entries && Math.ceil(entries / 16) * size <= Math.min(e.lanes, 16)) return lookUpPlanes(s, e, entries, lanes);
  const why = entries ? `its ${entries} entries are too many to swizzle` : "its index is not known to be small";
  s.around.noteScalarLanes(`${quoted(buffer.name)} is read one lane at a time: ${why}`);
  const locations = lanes.map((lane) => {
    if (!isUsed(lane)) return undefined;
    const index = add32(s.graph, s.scalar(e.args[0]), s.scalar(b.cast("i32", s.lanes.of(e.args[1], lane))));
    return { buffer, index, displacement: 0 };
  });
  return loadEachLane(s, locations);
}
