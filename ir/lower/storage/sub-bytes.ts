/** Loads and stores of elements narrower than a byte, which fill it from its lowest bit. */

import { dividedBy, fromLinear, linearForm, termsDivisibleBy } from "../../analysis/linear.ts";
import {
  add,
  and,
  broadcast,
  cast,
  constants,
  div,
  gather,
  index,
  load,
  min,
  mod,
  mul,
  or,
  reduceLanes,
  shl,
  shr,
  shuffle,
  unary,
  xor,
} from "../../build.ts";
import type { Buffer, Expr, Gather, Load } from "../../expr.ts";
import { consecutive } from "../../lists.ts";
import { simplify } from "../../simplify/simplify.ts";
import { block, type Place, type Stmt, type Store, store } from "../../stmt.ts";
import type { Packing } from "../bounds/signature.ts";

export const perByte = ({ bits }: Packing): number => 8 / bits;
const maskOf = ({ bits }: Packing): number => 2 ** bits - 1;

/** A place as a byte index and each lane's position from that byte's first element, if that position is a constant. */
function aligned({ index: at, offsets }: Place, packing: Packing): { byte: Expr; positions: number[] } | undefined {
  const [form, count] = [linearForm(at), perByte(packing)];
  if (!termsDivisibleBy(form, count)) return undefined;
  const phase = form.constant - Math.floor(form.constant / count) * count;
  return { byte: fromLinear(dividedBy(form, count)), positions: offsets.map((offset) => offset + phase) };
}

const shiftOf = (at: Expr, packing: Packing): Expr => cast("u8", mul(mod(at, perByte(packing)), packing.bits));

function gatherElements(at: Expr, packing: Packing): Expr {
  const byte = div(at, perByte(packing));
  const bytes = at.lanes === 1 ? load(packing.bytes, byte) : gather(packing.bytes, index(0), byte);
  return and(shr(bytes, shiftOf(at, packing)), maskOf(packing));
}

export function loadElements(e: Load | Gather, packing: Packing): Expr {
  const first = e.lanes === 1 ? e.args[0] : broadcast(cast("i32", e.args[0]), e.lanes);
  if (e.kind === "gather") return gatherElements(add(first, cast("i32", e.args[1])), packing);
  const place = aligned({ index: e.args[0], offsets: e.offsets }, packing);
  if (!place) return gatherElements(add(first, constants(first.type, e.offsets)), packing);
  const count = perByte(packing);
  const byteOffsets = place.positions.map((position) => Math.floor(position / count));
  const phases = place.positions.map((position) => position % count);
  const usedPhases = [...new Set(phases)];
  if (packing.bits === 1 && usedPhases.length > 1) {
    const masks = phases.map((phase) => 1 << phase);
    return min(and(load(packing.bytes, place.byte, byteOffsets), constants("u8", masks)), 1);
  }
  const usedBytes = [...new Set(byteOffsets)];
  const bytes = load(packing.bytes, place.byte, usedBytes);
  const planes = usedPhases.map((phase) => and(shr(bytes, phase * packing.bits), maskOf(packing)));
  return shuffle(
    planes,
    phases.map((phase, lane) => usedPhases.indexOf(phase) * usedBytes.length + usedBytes.indexOf(byteOffsets[lane])),
  );
}

/** Packs each run of lanes that fills a byte. */
function bytesFrom(value: Expr, packing: Packing): Expr {
  const count = perByte(packing);
  if (packing.bits === 1) {
    const weights = consecutive(value.lanes).map((lane) => 1 << (lane % count));
    return reduceLanes("add", and(unary("neg", value), constants("u8", weights)), value.lanes / count);
  }
  const planes = consecutive(count).map((phase) => {
    const lanes = consecutive(value.lanes / count).map((byte) => byte * count + phase);
    return shl(shuffle([value], lanes), phase * packing.bits);
  });
  return planes.reduce((a, b) => or(a, b));
}

function storeAt(place: Place, value: Expr, packing: Packing, shared: boolean): Store[] {
  const count = perByte(packing);
  const whole = aligned(place, packing);
  const fillsBytes =
    value.lanes % count === 0 &&
    whole?.positions.every(
      (position, lane, all) =>
        position % count === lane % count && position - (lane % count) === all[lane - (lane % count)],
    );
  if (whole && fillsBytes) {
    const offsets = whole.positions.filter((_, lane) => lane % count === 0).map((position) => position / count);
    return [store(packing.bytes, whole.byte, bytesFrom(value, packing), offsets)];
  }
  return place.offsets.map((offset, lane) => {
    const at = simplify(add(place.index, offset));
    const byte = div(at, count);
    const change = shl(xor(gatherElements(at, packing), shuffle([value], [lane])), shiftOf(at, packing));
    return shared
      ? { ...store(packing.bytes, byte, change), atomicXor: true }
      : store(packing.bytes, byte, xor(load(packing.bytes, byte), change));
  });
}

/** `shared` says whether other threads may write to the same bytes. */
export function storeElements({ places, value }: Store, packing: Packing, shared: boolean): Stmt {
  const storesOf = (vector: Expr): Store[] => {
    let lane = 0;
    return places.flatMap((place) => {
      const { length } = place.offsets;
      lane += length;
      return storeAt(place, shuffle([vector], consecutive(length, lane - length)), packing, shared);
    });
  };
  // Each statement evaluates its own operands, so a vector that several stores take lanes of is computed beforehand.
  const buffer: Buffer = { name: `${packing.bytes.name}.lanes`, type: value.type };
  const lanes = consecutive(value.lanes);
  const staged = storesOf(load(buffer, index(0), lanes));
  if (staged.length === 1) return block(storesOf(value));
  const body = block([store(buffer, index(0), value, lanes), ...staged]);
  return { kind: "allocate", buffer, elements: index(value.lanes), body };
}
