/** Gathers a body's loads and stores into streams: accesses to one buffer that move together as the loops run. */

import { isFixed, linearForm } from "../../ir/analysis/linear.ts";
import { rangeOf } from "../../ir/analysis/range.ts";
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import { expressionsOf, type Loop } from "../../ir/stmt.ts";
import { postOrder } from "../../ir/traverse.ts";
import { bitsOf } from "../../ir/types.ts";
import { type Body, loopOf } from "./bodies.ts";
import { type Axis, joined, type Span } from "./footprint.ts";
import type { Point } from "./point.ts";

export interface Stream {
  readonly body: Body;
  readonly buffer: Buffer;
  /** The bytes that one pass through the body touches. */
  readonly spans: Span[];
  /** How each loop around it moves those, by the loop's body. */
  readonly motion: ReadonlyMap<Body, readonly Axis[]>;
  /** If data chooses the address, the spans cover all that it may choose, and this many are touched in one pass. */
  lookups: number;
  writes: boolean;
}

interface Access {
  readonly buffer: Buffer;
  /** Added together. */
  readonly indices: readonly Expr[];
  readonly offsets: readonly number[];
  readonly lanes: number;
  readonly entries?: number;
  readonly writes?: true;
}

function accessesOf({ stores, children }: Body): Access[] {
  const accesses = stores.flatMap(({ buffer, places }) =>
    places.map(({ index, offsets }): Access => ({ buffer, indices: [index], offsets, lanes: 1, writes: true })),
  );
  const visit = (e: Expr): void => {
    if (e.kind === "load") accesses.push({ buffer: e.buffer, indices: e.args, offsets: e.offsets, lanes: 1 });
    if (e.kind !== "gather") return;
    const offsets = e.args[1].readsData ? [0] : [0, e.lanes - 1];
    accesses.push({ buffer: e.buffer, indices: e.args, offsets, lanes: e.lanes, entries: e.entries });
  };
  const statements = [...stores, ...children.flatMap(({ owner }) => owner ?? [])];
  postOrder(statements.flatMap(expressionsOf), visit, (e) => !e.readsData);
  return accesses;
}

/** How many steps from `first` keep to one stride, counting `first` itself. */
function evenRun(addressAt: (i: number) => number, first: number, end: number): Axis {
  const stride = first + 1 < end ? addressAt(first + 1) - addressAt(first) : 0;
  const holds = (count: number): boolean => addressAt(first + count - 1) === addressAt(first) + (count - 1) * stride;
  let [low, high] = [Math.min(2, end - first), end - first];
  if (holds(high) && holds((high + 1) >> 1)) return { stride, count: high };
  while (2 * low < high && holds(2 * low)) low *= 2;
  high = Math.min(high, 2 * low);
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = holds(middle) ? [middle, high] : [low, middle];
  }
  return { stride, count: low };
}

/** One axis for a steady stride, and two where a division or remainder makes runs of it. */
function axesOf(addressAt: (i: number) => number, iterations: number): Axis[] {
  const first = evenRun(addressAt, 0, iterations);
  if (first.count >= iterations) return [first];
  const second = evenRun(addressAt, first.count, iterations);
  const [run, start] = second.count > first.count ? [second, first.count] : [first, 0];
  if (start + run.count >= iterations - 2) return [{ stride: run.stride, count: iterations }];
  return [run, { stride: addressAt(start + run.count) - addressAt(start), count: iterations / run.count }];
}

type Term = readonly [term: Expr, bytes: number];

const addressAt = (terms: readonly Term[], point: Point): number =>
  terms.reduce((total, [term, bytes]) => total + point.valueOf(term) * bytes, 0);

function motionOf(body: Body, terms: readonly Term[], point: Point): Map<Body, Axis[]> {
  const motion = new Map<Body, Axis[]>();
  for (let around: Body | undefined = body; around; around = around.parent) {
    const variable = loopOf(around)?.variable as Variable;
    const moving = terms.filter(([term]) => term.freeVariables.has(variable));
    if (moving.length === 0) continue;
    const begin = point.valueOf((around.owner as Loop).begin);
    const iterations = Math.max(Math.round(around.runs / around.entries), 1);
    const axes = axesOf((i) => addressAt(moving, point.with(variable, begin + i)), iterations);
    motion.set(
      around,
      axes.filter(({ stride, count }) => stride !== 0 && count > 1),
    );
  }
  return motion;
}

/** `bytesOf` gives a buffer's size, or nothing if it lives in registers. */
export function streamsOf(body: Body, bytesOf: (buffer: Buffer) => number | undefined): Stream[] {
  const point = body.typical?.point;
  if (!point) return [];
  const motions = new Map<string, Map<Body, Axis[]>>();
  const streams: (Stream & { readonly key: string })[] = [];
  for (const { buffer, indices, offsets, lanes, entries, writes = false } of accessesOf(body)) {
    const bufferBytes = bytesOf(buffer);
    if (bufferBytes === undefined) continue;
    const size = bitsOf(buffer.type) / 8;
    const forms = indices.map(linearForm);
    const terms = forms.flatMap((form) => [...form.terms].map(([term, factor]): Term => [term, factor * size]));
    const known = terms.filter(([term]) => !term.readsData);
    const moving = known.filter(([term]) => !isFixed(term));
    const reach = terms
      .filter(([term]) => term.readsData)
      .reduce((total, [term, bytes]) => total + Number(rangeOf(term).max - rangeOf(term).min) * Math.abs(bytes), 0);
    const signature = moving.map(([term, bytes]) => `${term.id}*${bytes}`).join();
    const motion = motions.get(signature) ?? motionOf(body, moving, point);
    motions.set(signature, motion);
    const key = JSON.stringify([reach > 0, ...[...motion].map(([loop, axes]) => [loopOf(loop)?.variable.id, axes])]);
    let stream = streams.find((each) => each.buffer === buffer && each.key === key);
    if (!stream) {
      stream = { key, body, buffer, spans: [], motion, lookups: 0, writes };
      streams.push(stream);
    }
    const start = addressAt(known, point) + forms.reduce((total, form) => total + form.constant * size, 0);
    const width = size + Math.min(reach, ((entries ?? Infinity) - 1) * size, bufferBytes);
    const isRun = offsets.every((offset, i) => offset === offsets[0] + i);
    if (isRun) stream.spans.push({ start: start + offsets[0] * size, width: width + (offsets.length - 1) * size });
    else for (const offset of offsets) stream.spans.push({ start: start + offset * size, width });
    stream.lookups += reach > 0 ? lanes : 0;
    stream.writes ||= writes;
  }
  return streams.map((stream) => ({ ...stream, spans: joined(stream.spans, 1) }));
}
