/** A lane expression as WebAssembly SIMD, in lanes just wide enough to keep it exact. */
import { consecutive } from "../../../../ir/lists.ts";
import type { Element, LaneExpr, Operation } from "../../isa/lanes.ts";
import { laneBits } from "../../isa/row.ts";
import {
  comparisons,
  intervalOf,
  intervalOfBits,
  isStatic,
  isUniform,
  type Lane,
  type Scope,
  splitIndex,
  staticValue,
} from "./analysis.ts";
import { addressOf, firstSpareLocal, isTrue, oneLane } from "./one-lane.ts";
import { atOffset, branch, type Code, constant32, getLocal, setLocal, simd, valueTypes, wrapTo32 } from "./wasm.ts";

/** Opcodes for lanes of 8, 16 and 32 bits. Where there is an unsigned form, it is the next opcode. */
const opcodes: Readonly<Record<string, readonly number[]>> = {
  splat: [0x0f, 0x10, 0x11],
  "==": [0x23, 0x2d, 0x37],
  "!=": [0x24, 0x2e, 0x38],
  "<": [0x25, 0x2f, 0x39],
  ">": [0x27, 0x31, 0x3b],
  "<=": [0x29, 0x33, 0x3d],
  ">=": [0x2b, 0x35, 0x3f],
  "&": [0x4e, 0x4e, 0x4e],
  "|": [0x50, 0x50, 0x50],
  "^": [0x51, 0x51, 0x51],
  abs: [0x60, 0x80, 0xa0],
  "<<": [0x6b, 0x8b, 0xab],
  ">>": [0x6c, 0x8c, 0xac],
  "+": [0x6e, 0x8e, 0xae],
  "-": [0x71, 0x91, 0xb1],
  "*": [Number.NaN, 0x95, 0xb5],
  min: [0x76, 0x96, 0xb6],
  max: [0x78, 0x98, 0xb8],
};
const [load, constant, shuffle, swizzle, bitselect, popcount, addPairs] = [0, 0x0c, 0x0d, 0x0e, 0x52, 0x62, 0x7d].map(
  simd,
);
export const storeChunk = (offset: number): Code => atOffset(simd(0x0b), offset);

export const chunkBytes = 16;
/** A `v128` local for the index of a lookup. */
export const indexLocal = firstSpareLocal + 2;
const byteNumbers = consecutive(chunkBytes);

function operator(name: string, bits: number, unsigned = false): Code {
  return simd(opcodes[name][Math.log2(bits / 8)] + (unsigned ? 1 : 0));
}

function constantLanes(bits: number, lane: (at: number) => number): Code {
  const size = bits / 8;
  return [constant, byteNumbers.map((at) => (lane(Math.floor(at / size)) >> (8 * (at % size))) & 255)];
}

/** The lanes of two vectors at half their width. */
export function narrow(low: Code, high: Code, bits: number): Code {
  const half = bits / 16;
  return [low, high, shuffle, byteNumbers.map((at) => at + at - (at % half))];
}

/** Translates a step's expression into lanes of `bits`. */
export class ManyLanes {
  readonly #scope: Scope;
  readonly bits: number;
  /** The operations that need unsigned lanes. `serves` finds them. */
  readonly #unsigned = new Set<LaneExpr>();

  constructor(scope: Scope, bits: number) {
    this.#scope = scope;
    this.bits = bits;
  }

  #holds(values: readonly LaneExpr[], signed: boolean): boolean {
    const [least, most] = intervalOfBits(this.bits, signed);
    return values.map((e) => intervalOf(e, this.#scope)).every(([min, max]) => min >= least && max <= most);
  }

  /** Whether `e` has these operands whole, and not only their low bits. */
  #seesWhole(e: Operation, operands: readonly LaneExpr[]): boolean {
    if (this.#holds(operands, true)) return true;
    this.#unsigned.add(e);
    return this.#holds(operands, false);
  }

  /** Whether these lanes give the right low bits of `e`. */
  serves(e: LaneExpr): boolean {
    if (e.kind === "number" || e.kind === "name" || isStatic(e) || isUniform(e)) return true;
    if (e.kind === "element") {
      const { varying } = splitIndex(e.index);
      if (isStatic(varying)) return laneBits(e.type) <= this.bits;
      return laneBits(e.type) === this.bits && this.serves(varying) && intervalOf(varying, this.#scope)[1] < 32;
    }
    if (!e.args.every((arg) => this.serves(arg))) return false;
    const [first, second] = e.args;
    switch (e.operator) {
      case "+":
      case "-":
      case "&":
      case "|":
      case "^":
        return true;
      case "*":
        return this.bits > 8;
      case "<<":
      case ">>":
        if (!isUniform(second) || intervalOf(second, this.#scope)[1] >= this.bits) return false;
        return e.operator === "<<" || this.#seesWhole(e, [first]);
      case "?":
        return isUniform(first) || this.#seesWhole(e, [first]);
      case "abs":
        return this.#holds(e.args, true);
      case "popcount":
        return this.bits === 16 && this.#holds(e.args, false);
      default:
        return e.operator in opcodes && this.#seesWhole(e, e.args);
    }
  }

  /** Code for one `v128`, which holds `e` in the given lanes. */
  emit(e: LaneExpr, lanes: readonly Lane[]): Code {
    const { bits } = this;
    if (e.kind === "number" || isStatic(e)) return constantLanes(bits, (at) => staticValue(e, lanes[at]));
    if (e.kind === "name" || isUniform(e)) return [this.#uniform(e), operator("splat", bits)];
    if (e.kind === "element") return this.#element(e, lanes);
    if (e.operator === "?") return this.#choice(e, lanes);
    const first = this.emit(e.args[0], lanes);
    if (e.operator === "popcount") return [first, popcount, addPairs];
    const isShift = e.operator === "<<" || e.operator === ">>";
    const rest = e.args.slice(1).map((arg) => (isShift ? this.#uniform(arg) : this.emit(arg, lanes)));
    return [first, rest, operator(e.operator, bits, this.#unsigned.has(e) && !["==", "!="].includes(e.operator))];
  }

  #uniform(e: LaneExpr): Code {
    return [oneLane(e, this.#scope.lanes[0], this.#scope), wrapTo32];
  }

  #choice({ args: [condition, yes, no] }: Operation, lanes: readonly Lane[]): Code {
    if (isStatic(condition)) {
      const masks = lanes.map((lane) => (staticValue(condition, lane) ? -1 : 0));
      if (masks.every((mask) => mask === masks[0])) return this.emit(masks[0] ? yes : no, lanes);
      return [this.emit(yes, lanes), this.emit(no, lanes), constantLanes(this.bits, (at) => masks[at]), bitselect];
    }
    const sides = [this.emit(yes, lanes), this.emit(no, lanes)];
    if (isUniform(condition))
      return branch(isTrue(condition, lanes[0], this.#scope), valueTypes.v128, sides[0], sides[1]);
    const isMask = condition.kind === "operation" && comparisons.includes(condition.operator);
    const toMask = isMask ? [] : [constantLanes(8, () => 0), operator("!=", this.bits)];
    return [sides, this.emit(condition, lanes), toMask, bitselect];
  }

  #element(e: Element, lanes: readonly Lane[]): Code {
    const { varying, shift } = splitIndex(e.index);
    const base = shift ? addressOf(e, shift, lanes[0], this.#scope) : (this.#scope.values.get(e.name) as Code);
    const isScalar = this.#scope.scalarRanges.has(e.name);
    const chunk = (number: number): Code => [
      base,
      isScalar ? operator("splat", 32) : atOffset(load, chunkBytes * number),
    ];
    if (!isStatic(varying)) return this.#lookup(varying, lanes, chunk);

    // Each element goes to the top of its lane, and a shift then extends it.
    const [size, laneSize] = [laneBits(e.type) / 8, this.bits / 8];
    const starts = lanes.map((lane) => staticValue(varying, lane) * size);
    const spare = laneSize - size;
    const by = (bytes: number, name: string, unsigned = false): Code =>
      bytes ? [constant32(8 * bytes), operator(name, this.bits, unsigned)] : [];
    const extend = by(spare, ">>", e.type.startsWith("u"));
    const within = starts[0] % chunkBytes;
    if (within <= spare && starts.every((start, at) => start === starts[0] + at * laneSize)) {
      return [chunk(Math.floor(starts[0] / chunkBytes)), by(spare - within, "<<"), extend];
    }
    const sources = byteNumbers.map((at) => starts[Math.floor(at / laneSize)] + Math.max((at % laneSize) - spare, 0));
    return [gather(sources, chunk), extend];
  }

  /** A swizzle gives 0 for a byte outside its chunk, so the chunks' results are ORed. */
  #lookup(index: LaneExpr, lanes: readonly Lane[], chunk: (number: number) => Code): Code {
    const { bits } = this;
    const size = bits / 8;
    const spread = [constantLanes(bits, () => size * 0x01010101), operator("*", bits)];
    const toBytes = size === 1 ? [] : [spread, constantLanes(bits, () => 0x03020100), operator("+", bits)];
    const code: Code[] = [this.emit(index, lanes), toBytes, setLocal(indexLocal)];
    const tableBytes = (intervalOf(index, this.#scope)[1] + 1) * size;
    for (let number = 0; number * chunkBytes < tableBytes; number++) {
      const rebase = number ? [constantLanes(8, () => number * chunkBytes), operator("-", 8)] : [];
      code.push(chunk(number), getLocal(indexLocal), rebase, swizzle, number ? operator("|", 8) : []);
    }
    return code;
  }
}

/** A vector of the bytes at `sources`. */
function gather(sources: readonly number[], chunk: (number: number) => Code): Code {
  const chunkOf = (source: number): number => Math.floor(source / chunkBytes);
  const [first, ...others] = new Set(sources.map(chunkOf));
  let code = chunk(first);
  let picks = sources.map((source) => source % chunkBytes);
  for (const number of others.length > 0 ? others : [first]) {
    const isNew = (source: number): boolean => number !== first && chunkOf(source) === number;
    const next = sources.map((source, at) => (isNew(source) ? chunkBytes + (source % chunkBytes) : picks[at]));
    code = [code, chunk(number), shuffle, next];
    picks = byteNumbers;
  }
  return code;
}
