/** Loads and stores of memory. */
import type { Buffer } from "../../ir/expr.ts";
import { sequence } from "../../ir/lists.ts";
import { integerType, type Type } from "../../ir/types.ts";
import { bytesOf } from "../vector/lanes.ts";
import { compose, inParts, type Piece } from "./permute.ts";
import { widestVector } from "./traits.ts";
import type { Shape, Value, Values } from "./values.ts";

/** C, with `$0`, `$1` and so on for the values that it needs. */
export interface Line {
  readonly code: string;
  readonly args: readonly Value[];
}

/** Where a run of accesses starts: a `char *` and a count of elements. */
export interface Origin {
  readonly buffer: Buffer;
  readonly index: Value;
}

const powerOfTwoBelow = (count: number): number => 2 ** Math.floor(Math.log2(count));

/** The shortest power of two after which `offsets` repeat. */
function periodOf(offsets: readonly number[]): number {
  let period = 1;
  while (offsets.some((offset, i) => offset !== offsets[i % period])) period *= 2;
  return period;
}

/** Starts of runs of `width` elements, all between `low` and `high`, that cover the sorted `offsets`. */
function windowsOver(offsets: readonly number[], width: number, high: number): number[] {
  const starts: number[] = [];
  for (const offset of offsets) {
    if (starts.length === 0 || offset >= starts[starts.length - 1] + width)
      starts.push(Math.min(offset, high - width + 1));
  }
  return starts;
}

export class Memory {
  private readonly values: Values;
  private readonly addressOf: (buffer: Buffer) => Value;

  /** `addressOf` gives a `char *`. */
  constructor(values: Values, addressOf: (buffer: Buffer) => Value) {
    this.values = values;
    this.addressOf = addressOf;
  }

  /** `$0` and `$1` are the buffer and the index. */
  address({ buffer, index }: Origin, offset: number): Line {
    const size = bytesOf(buffer.type);
    const position = offset === 0 ? "$1" : `($1 ${offset < 0 ? "-" : "+"} ${Math.abs(offset)})`;
    return { code: `$0 + ${position}${size > 1 ? ` * ${size}` : ""}`, args: [this.addressOf(buffer), index] };
  }

  private place(origin: Origin, offset: number, shape: Shape): Line {
    const { code, args } = this.address(origin, offset);
    return { code: `BL_AT(${this.values.typeName({ ...shape, type: inMemory(shape.type) })}, ${code})`, args };
  }

  private read(origin: Origin, offset: number, shape: Shape): Value {
    const { code, args } = this.place(origin, offset, shape);
    return this.values.read(shape, code, ...args);
  }

  /** `span` is the least and greatest offset that may be read. */
  private loadPart(origin: Origin, shape: Shape, offsets: readonly number[], span: readonly [number, number]): Value {
    const { values } = this;
    const period = periodOf(offsets);
    const groupBytes = period * bytesOf(shape.type);
    const inOrder = offsets.slice(0, period).every((offset, i) => offset === offsets[0] + i);
    if (inOrder && period > 1 && period < offsets.length && groupBytes <= 8) {
      const type = integerType(false, 8 * groupBytes);
      const group = this.read(origin, offsets[0], { type, lanes: 1 });
      return values.as(shape.type, values.splat({ type, lanes: shape.lanes / period }, group));
    }
    const sorted = [...new Set(offsets)].sort((x, y) => x - y);
    const widest = Math.min(widestVector / bytesOf(shape.type), powerOfTwoBelow(span[1] - span[0] + 1));
    // The fewest loads, and of those the narrowest. Vectors that hold few of the lanes lose to scalars.
    let [width, starts] = [1, sorted];
    for (let wider = 2; wider <= widest; wider *= 2) {
      const fewer = windowsOver(sorted, wider, span[1]);
      if (fewer.length < starts.length && 2 * fewer.length <= sorted.length) [width, starts] = [wider, fewer];
    }
    const pieces = offsets.map((offset): Piece => {
      const start = starts.find((each) => offset < each + width) as number;
      return { value: this.read(origin, start, { type: shape.type, lanes: width }), lane: offset - start };
    });
    return compose(values, shape, pieces);
  }

  load(origin: Origin, offsets: readonly number[]): Value[] {
    const span = [Math.min(...offsets), Math.max(...offsets)] as const;
    return inParts(origin.buffer.type, offsets.length, (shape, lanes) =>
      this.loadPart(
        origin,
        shape,
        lanes.map((lane) => offsets[lane]),
        span,
      ),
    );
  }

  /** Writes each piece to its offset, in as few vectors as cover just those elements. */
  store(origin: Origin, pieces: ReadonlyMap<number, Piece>): Line[] {
    const type = inMemory(origin.buffer.type);
    const sorted = [...pieces.keys()].sort((x, y) => x - y);
    const lines: Line[] = [];
    for (let at = 0; at < sorted.length; ) {
      let lanes = widestVector / bytesOf(type);
      while (sorted[at + lanes - 1] !== sorted[at] + lanes - 1) lanes /= 2;
      const run = sequence(lanes, (i) => pieces.get(sorted[at + i]) as Piece);
      const { code, args } = this.place(origin, sorted[at], { type, lanes });
      lines.push({ code: `${code} = $2;`, args: [...args, compose(this.values, { type, lanes }, run)] });
      at += lanes;
    }
    return lines;
  }
}

const inMemory = (type: Type): Type => (type === "index" ? "i32" : type);
