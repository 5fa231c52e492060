/** Lookups in tables of up to 256 entries: `vlut32` for bytes, and `vlut16` for halfwords and each half of a word. */
import * as b from "../../../../ir/build.ts";
import type { Expr, Gather } from "../../../../ir/expr.ts";
import { sequence } from "../../../../ir/lists.ts";
import { bitsOf, integerType } from "../../../../ir/types.ts";
import { withoutSignCasts } from "../../../vector/idioms/operands.ts";
import { vectorBytes } from "../../isa/code.ts";
import type { Value } from "../graph/graph.ts";
import { lookUpBytes } from "../graph/permute.ts";
import type { Lanes } from "../lanes.ts";
import { endsOfWindow } from "../legal/ramps.ts";
import type { Piece, Selector } from "../selector.ts";
import { assemble } from "./assemble.ts";
import { narrowSource } from "./resize.ts";

interface Lookup {
  /** Bytes in an entry. */
  readonly size: number;
  /** Entries that one instruction reaches. */
  readonly reach: number;
  readonly opcode: (assignment: string, selector: string) => string;
}

const selectorsInImmediate = 8;
const ofBytes: Lookup = { size: 1, reach: 32, opcode: (is, selector) => `V.b${is}vlut32(V.b,V.b,${selector})` };
const ofHalfwords: Lookup = { size: 2, reach: 16, opcode: (is, selector) => `VV.h${is}vlut16(V.b,V.h,${selector})` };

/** Where each entry is. `byte` is where to read within one. */
function entriesOf(s: Selector, { buffer, args, entries = 0 }: Gather, byte: number): Piece[] {
  const offsets = sequence(entries, (entry) => entry);
  return offsets
    .map(s.pieces(b.load(buffer, args[0], offsets)))
    .map((piece) => ({ ...piece, byte: piece.byte + byte }));
}

/** A register holds four tables, and its two halves must be interleaved. */
function tableRegister(s: Selector, size: number, entries: readonly Piece[]): Value {
  const count = vectorBytes / size;
  return assemble(
    s,
    size,
    sequence(count, (at) => entries[(at >> 1) + (at & 1) * (count / 2)]),
  );
}

/** The register that holds a small table, and its first entry's place there. Neighbouring tables share one shuffle. */
function placeOfTable(s: Selector, { size, reach }: Lookup, entries: readonly Piece[]): readonly [Value, number] {
  const [{ source, byte }] = entries;
  const isInPlace =
    "class" in source &&
    source.class === "V" &&
    byte % size === 0 &&
    ((byte / size) % reach) + entries.length <= reach &&
    entries.every((entry, at) => entry.source === source && entry.byte === byte + at * size);
  if (!isInPlace) return [tableRegister(s, size, entries), 0];
  return [
    tableRegister(
      s,
      size,
      sequence(vectorBytes / size, (at) => ({ source, byte: at * size })),
    ),
    byte / size,
  ];
}

/** This form ignores an index's upper bits, so a mask that clears them need not be computed. */
function inOneStep(s: Selector, lookup: Lookup, entries: readonly Piece[], indices: Expr, lanes: Lanes): Value {
  const { reach, opcode } = lookup;
  const [table, first] = placeOfTable(s, lookup, entries);
  const isMasked = b.isBinary(indices, "and") && b.constantValue(indices.args[1]) === reach - 1;
  const moved = first % reach > 0 ? b.add(indices, first % reach) : isMasked ? indices.args[0] : indices;
  return s.graph.op(
    `${opcode("=", "R")}:nomatch`,
    s.register(moved, lanes),
    table,
    s.graph.word(Math.floor(first / reach)),
  );
}

function lookUp(s: Selector, e: Gather, lookup: Lookup, lanes: Lanes, byte = 0): Value {
  const { graph } = s;
  const { size, reach, opcode } = lookup;
  const [indices, entries] = [withoutSignCasts(b.cast("u8", e.args[1])), entriesOf(s, e, byte)];
  if (entries.length <= reach) return inOneStep(s, lookup, entries, indices, lanes);
  const vector = s.register(indices, lanes);
  const tables = sequence(Math.ceil(entries.length / (4 * reach)), (at) =>
    tableRegister(s, size, entries.slice(4 * reach * at)),
  );
  let found = graph.op(opcode("=", "#"), vector, tables[0], 0);
  for (let step = 1; step * reach < entries.length; step++) {
    const [form, selector] = step < selectorsInImmediate ? ["#", step] : ["R", graph.word(step)];
    found = graph.op(opcode("|=", form), found, vector, tables[step >> 2], selector);
  }
  return found;
}

function halfwords(s: Selector, e: Gather, indices: Expr, wanted: Lanes, byte: number): Value {
  const { lanes, half } = narrowSource(s, indices, wanted);
  return s.graph.half(lookUp(s, e, ofHalfwords, lanes, byte), half);
}

/** The memory between a register's least and greatest index is a table of bytes. */
function inWindow(s: Selector, e: Gather, lanes: Lanes): Value {
  const { graph, around } = s;
  const ends = endsOfWindow(e, lanes);
  const [first, last] = ends.map((end) => around.addresses.locate(e.buffer, b.add(e.args[0], b.cast("index", end))));
  const window = graph.op(
    "V=valign(V,V,R)",
    around.memory.loadLine(last),
    around.memory.loadLine(first),
    around.memory.address(first),
  );
  const type = integerType(false, bitsOf(e.type));
  const entries = b.sub(b.cast(type, e.args[1]), b.broadcast(b.cast(type, ends[0]), e.lanes));
  const [scale, within] = bitsOf(type) === 16 ? [0x0202, 0x0100] : [0x04040404, 0x03020100];
  const bytes = s.register(type === "u8" ? entries : b.add(b.mul(entries, scale), within), lanes);
  return lookUpBytes(graph, graph.op("V.b=vshuff(V.b)", window), bytes, [0, 1, 2, 3]);
}

export function selectLookup(s: Selector, e: Gather, wanted: Lanes): Value {
  if (e.entries === undefined) return inWindow(s, e, wanted);
  if (bitsOf(e.type) === 8) return lookUp(s, e, ofBytes, wanted);
  const indices = b.cast("u8", e.args[1]);
  if (bitsOf(e.type) === 16) return halfwords(s, e, indices, wanted, 0);
  const { lanes, half } = narrowSource(s, b.cast("u16", indices), wanted);
  const [low, high] = [0, 2].map((byte) => halfwords(s, e, indices, lanes, byte));
  return s.graph.op(`V.h=vshuff${"eo"[half]}(V.h,V.h)`, high, low);
}
