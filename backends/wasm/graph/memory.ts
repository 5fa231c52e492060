/** Access to buffers in linear memory: where they are, and checks on their bounds. */
import type { Buffer } from "../../../ir/expr.ts";
import { bytesOf } from "../../vector/lanes.ts";
import type { Address, Addresses } from "./address.ts";
import type { Graph, MachineType, Value } from "./graph.ts";
import { add32, i32 } from "./values.ts";

export interface Placement {
  readonly base: Value;
  /** Present if accesses are checked. */
  readonly check?: { readonly elements: Value; readonly position: number };
}

/** A byte that lies `displacement` past the start of element `index`. */
export interface Location {
  readonly buffer: Buffer;
  readonly index: Value;
  readonly displacement: number;
}

/** An instruction's offset goes between its name and its lane. */
function withOffset(op: string, { offset }: Address): string {
  const [name, ...lane] = op.split(" ");
  return offset === 0 ? op : [name, `offset=${offset}`, ...lane].join(" ");
}

export class Memory {
  private readonly graph: Graph;
  private readonly addresses: Addresses;
  private readonly placementOf: (buffer: Buffer) => Placement;

  constructor(graph: Graph, addresses: Addresses, placementOf: (buffer: Buffer) => Placement) {
    this.graph = graph;
    this.addresses = addresses;
    this.placementOf = placementOf;
  }

  private locate({ buffer, index, displacement }: Location, bytes: number): Address {
    const { graph } = this;
    const { base, check } = this.placementOf(buffer);
    const size = bytesOf(buffer.type);
    if (check) {
      const first = add32(graph, index, i32(graph, displacement / size));
      graph.effect("call $check", [first, i32(graph, bytes / size), check.elements, i32(graph, check.position)]);
      this.graph.invalidate([buffer]);
    }
    return this.addresses.locate(base, index, size, displacement);
  }

  /** `op` reads `bytes` bytes. */
  load(type: MachineType, op: string, at: Location, bytes: number, ...operands: Value[]): Value {
    const address = this.locate(at, bytes);
    return this.graph.load(type, withOffset(op, address), [address.pointer, ...operands], at.buffer);
  }

  store(op: string, at: Location, bytes: number, value: Value): void {
    const address = this.locate(at, bytes);
    this.graph.effect(withOffset(op, address), [address.pointer, value]);
    this.graph.invalidate([at.buffer]);
  }

  xorByteAtomically(at: Location, value: Value): void {
    const { pointer, offset } = this.locate(at, 1);
    this.graph.effect("call $xorByte", [add32(this.graph, pointer, i32(this.graph, offset)), value]);
    this.graph.invalidate([at.buffer]);
  }
}
