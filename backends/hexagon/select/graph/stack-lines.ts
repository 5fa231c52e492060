/** Lanes pass between vector and scalar registers through a few lines at the bottom of the stack frame. */
import type { Type } from "../../../../ir/types.ts";
import { vectorBytes } from "../../isa/code.ts";
import type { Graph, Scope, Value } from "./graph.ts";
import { displaced, type Location, type Memory } from "./memory.ts";

interface Line {
  readonly at: Location;
  holds?: { readonly vector: Value; readonly scope: Scope };
}

/** Lines are used in turn, so that one transfer seldom waits for another. */
const usualLines = 8;

export class StackLines {
  /** The stack space taken so far. */
  bytes = 0;
  private readonly graph: Graph;
  private readonly memory: Memory;
  /** The least recently written first. A line that is being filled is absent. */
  private readonly lines: Line[] = [];

  constructor(graph: Graph, memory: Memory) {
    this.graph = graph;
    this.memory = memory;
  }

  extract(type: Type, vector: Value, byte: number): Value {
    const { scope } = this.graph;
    let line = this.lines.find(({ holds }) => holds?.vector === vector && holds.scope === scope);
    if (!line) {
      line = { at: this.take(), holds: { vector, scope } };
      this.memory.storeVector(line.at, vector);
      this.lines.push(line);
    }
    return this.memory.loadScalar(type, displaced(line.at, byte));
  }

  /** A vector of the words that `wordAt` gives, each stored as soon as it is made. */
  collect(wordAt: (position: number) => Value | undefined): Value {
    const at = this.take();
    for (let position = 0; position < vectorBytes / 4; position++) {
      const word = wordAt(position);
      if (word) this.memory.storeScalar("u32", displaced(at, 4 * position), word);
    }
    this.lines.push({ at });
    return this.memory.loadVector(at);
  }

  /** Whole lines of stack for another use. Gives their offset. */
  reserve(bytes: number): number {
    this.bytes += bytes;
    return this.bytes - bytes;
  }

  private take(): Location {
    if (this.lines.length >= usualLines) return (this.lines.shift() as Line).at;
    this.bytes += vectorBytes;
    return { space: {}, pointer: this.graph.fixed(), offset: this.bytes - vectorBytes, alignment: vectorBytes };
  }
}
