/** Single loads and stores. */
import { bitsOf, isSigned, type Type } from "../../../../ir/types.ts";
import { bytesOf } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import type { Footprint } from "../../schedule/code.ts";
import type { Condition, Graph, Input, Value } from "./graph.ts";
import { addWord } from "./words.ts";

/** The address `pointer + offset`. */
export interface Location {
  readonly space: object;
  readonly pointer: Value;
  readonly offset: number;
  /** A power of two that divides the pointer. */
  readonly alignment: number;
  /** What the pointer grows by in each iteration of the loop around it, if that is a constant. */
  readonly step?: number;
}

export const displaced = (at: Location, bytes: number): Location => ({ ...at, offset: (at.offset + bytes) | 0 });
export const isAligned = (at: Location, bytes: number): boolean => at.alignment >= bytes && at.offset % bytes === 0;

const sizeLetters: Readonly<Record<number, string>> = { 8: "b", 16: "h", 32: "w", 64: "d" };
/** A vector access reaches this many vectors from its pointer, half of them below it. */
const reach = 16;

export function scalarLoadOpcode(type: Type): string {
  const bits = bitsOf(type);
  return `${bits === 64 ? "RR" : "R"}=mem${bits < 32 && !isSigned(type) ? "u" : ""}${sizeLetters[bits]}(R+#)`;
}

function footprintOf({ space, pointer, offset, step }: Location, bytes: number): Footprint {
  return { space, pointer: pointer.id, offset, bytes, step };
}

/** What `vmem` may touch. It drops the low bits of its address. */
const lineFootprint = (at: Location): Footprint =>
  isAligned(at, vectorBytes) ? footprintOf(at, vectorBytes) : footprintOf(displaced(at, -vectorBytes), 2 * vectorBytes);

export class Memory {
  private readonly graph: Graph;

  constructor(graph: Graph) {
    this.graph = graph;
  }

  address({ pointer, offset }: Location): Value {
    return addWord(this.graph, pointer, offset);
  }

  loadScalar(type: Type, at: Location): Value {
    return this.graph.load(scalarLoadOpcode(type), [at.pointer, at.offset], footprintOf(at, bytesOf(type)));
  }

  storeScalar(type: Type, at: Location, value: Value): void {
    const opcode = `mem${sizeLetters[bitsOf(type)]}(R+#)=${value.class}`;
    this.store(opcode, [at.pointer, at.offset, value], footprintOf(at, bytesOf(type)));
  }

  /** The aligned line that holds the byte at `at`. */
  loadLine(at: Location): Value {
    return this.graph.load("V=vmem(R+#)", this.inVectors(at), lineFootprint(at));
  }

  /** All of the vector's bytes must be valid. */
  loadVector(at: Location): Value {
    if (isAligned(at, vectorBytes)) return this.loadLine(at);
    return this.graph.load("V=vmemu(R+#)", this.inVectors(at), footprintOf(at, vectorBytes));
  }

  storeVector(at: Location, value: Value): void {
    const opcode = isAligned(at, vectorBytes) ? "vmem(R+#)=V" : "vmemu(R+#)=V";
    this.store(opcode, [...this.inVectors(at), value], footprintOf(at, vectorBytes));
  }

  /** Writes the bytes that the mask chooses to the aligned line that holds `at`. */
  storeMasked(at: Location, mask: Condition, value: Value): void {
    const opcode = `if(${mask.negated ? "!" : ""}Q)vmem(R+#)=V`;
    this.store(opcode, [mask.value, ...this.inVectors(at), value], lineFootprint(at));
  }

  /** A pointer, and an offset that counts vectors. */
  inVectors({ pointer, offset }: Location): [Value, number] {
    const vectors = ((Math.floor(offset / vectorBytes) + reach / 2) & (reach - 1)) - reach / 2;
    return [addWord(this.graph, pointer, offset - vectors * vectorBytes), vectors];
  }

  private store(opcode: string, inputs: readonly Input[], footprint: Footprint): void {
    this.graph.perform(opcode, inputs, footprint);
    this.graph.invalidate([footprint.space]);
  }
}
