/** Selects the instructions that drive DMA and the matrix unit. */

import { tileSide } from "../../../../ir/accelerator.ts";
import * as b from "../../../../ir/build.ts";
import type { Expr } from "../../../../ir/expr.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import type { Command } from "../../../../ir/stmt.ts";
import { bytesOf } from "../../../vector/lanes.ts";
import { descriptor } from "../../isa/blocks.ts";
import { everywhere, type Footprint } from "../../schedule/code.ts";
import type { Graph, Input, Value } from "../graph/graph.ts";
import type { StackLines } from "../graph/stack-lines.ts";
import { addMultiple, addWord } from "../graph/words.ts";
import { compare } from "../scalar/predicates.ts";
import type { Selector } from "../selector.ts";

/** After starting this many transfers, the thread waits for them and uses their descriptors again. */
const descriptors = 16;

const barrier: Footprint = { space: everywhere, pointer: undefined, offset: 0, bytes: 0 };

export class Commands {
  private readonly graph: Graph;
  private readonly stackLines: StackLines;
  /** How many descriptors are in use. */
  private readonly queued: Value;
  private offsetOnStack: number | undefined;

  constructor(graph: Graph, stackLines: StackLines) {
    this.graph = graph;
    this.stackLines = stackLines;
    this.queued = graph.variable("R");
    graph.write(this.queued, graph.word(0));
  }

  select(s: Selector, command: Command): void {
    const { op, places, args } = command;
    const { memory, addresses } = s.around;
    const locations = places.map(({ buffer, index }) =>
      addresses.locate(buffer, op === "multiply" ? b.and(index, -tileSide * tileSide) : index),
    );
    const pointers = locations.map((at) => memory.address(at));
    if (op === "transfer") this.transfer(s, command, pointers);
    else if (op === "multiply") this.run("tileproduct(R,R,R,R)", ...pointers, s.scalar(args[0]));
    else if (op === "await") this.awaitTransfers();
    else this.graph.effect(op, []);
    s.graph.invalidate(locations.slice(0, 1).map(({ space }) => space));
  }

  private run(opcode: string, ...inputs: Input[]): void {
    this.graph.perform(opcode, inputs, barrier);
  }

  private awaitTransfers(): void {
    this.run("R=dmwait");
    this.graph.write(this.queued, this.graph.word(0));
  }

  private transfer(s: Selector, { places, args }: Command, [destination, source]: readonly Value[]): void {
    const { graph } = this;
    const size = bytesOf(places[0].buffer.type);
    const word = (e: Expr): Value => s.scalar(simplify(e));
    const [width, toStride, fromStride] = [0, 2, 3].map((at) => args[at] && word(b.mul(args[at], size)));
    const halves = (low: Value, high: Value): Value => graph.op("R=combine(R.l,R.l)", high, low);
    const fields = new Map<number, Value>([
      [descriptor.source, source],
      [descriptor.destination, destination],
      [descriptor.control, addWord(graph, toStride ? graph.word(descriptor.hasRows) : width, descriptor.ordered)],
    ]);
    if (toStride)
      fields.set(descriptor.box, halves(width, word(args[1]))).set(descriptor.strides, halves(fromStride, toStride));

    const isFull = compare(graph, "eq", graph.read(this.queued), graph.word(descriptors));
    graph.branch(isFull, [{ repeats: 1 / descriptors, origin: "spare" }, () => this.awaitTransfers()]);
    this.offsetOnStack ??= this.stackLines.reserve(descriptors * descriptor.bytes);
    const count = graph.read(this.queued);
    const own = addMultiple(graph, addWord(graph, graph.fixed(), this.offsetOnStack), count, descriptor.bytes);
    for (let offset = 0; offset < descriptor.bytes; offset += 4) {
      this.run("memw(R+#)=R", own, offset, fields.get(offset) ?? graph.word(0));
    }
    this.run("release(R):at", own);
    graph.branch(
      compare(graph, "eq", count, graph.word(0)),
      [{ repeats: 0.5 }, () => this.run("dmstart(R)", own)],
      [{ repeats: 0.5, origin: "spare" }, () => this.run("dmlink(R,R)", addWord(graph, own, -descriptor.bytes), own)],
    );
    graph.write(this.queued, addWord(graph, count, 1));
  }
}
