/** Everything that the model counts of one run: passes, instructions and misses. No rate enters here. */

import type { Buffer } from "../../ir/expr.ts";
import type { InstructionCounts, Shortcuts, Work } from "../../ir/instruction-counts.ts";
import type { Program } from "../../ir/program.ts";
import { buffersAllocated, buffersUsed, type If, type Loop, type Produce } from "../../ir/stmt.ts";
import { bitsOf, bytesFor } from "../../ir/types.ts";
import { type UnitWork, unitWorkOf } from "../accelerator/cost.ts";
import { announcedLines } from "./announced.ts";
import { type Body, countRuns, loopOf, type Outline } from "./bodies.ts";
import type { CacheLevel } from "./machine.ts";
import { Point } from "./point.ts";
import { streamsOf } from "./streams.ts";
import { type Footprints, footprintsOf, missesOf } from "./traffic.ts";
import { shapeOf, steadyArguments, type Workload } from "./workload.ts";

/** Lines that miss one cache. */
export interface Traffic {
  streamed: number;
  scattered: number;
  /** Those among the scattered ones that compete for a few sets. */
  crowded: number;
  /** Those that are written, and so must also be written back. */
  written: number;
}

/** A body that runs, and its counts over the whole run. */
export interface Activity {
  readonly func: string;
  readonly work: Work;
  readonly runs: number;
  /** How many times its loop starts; 0 for a branch. */
  readonly entries: number;
  /** The instructions that one pass through the body around it meets. */
  readonly codeAround: number;
  /** One for each cache. */
  readonly traffic: readonly Traffic[];
  /** The iterations of the parallel loop that it is in, or 1. */
  readonly tasks: number;
  readonly forks: number;
  /** Whether it is offloaded, and how many calls to the DSP it makes itself. */
  readonly offloaded: boolean;
  readonly offloads: number;
  /** The bytes of the buffers that those calls share with the host. */
  readonly sharedBytes: number;
  /** Empty unless the program uses on-chip memory or `async`. */
  readonly units: readonly UnitWork[];
}

function bufferSizes(
  program: Program,
  { allocations }: Outline,
  workload: Workload,
  start: Point,
): Map<Buffer, number> {
  const sizes = new Map<Buffer, number>();
  for (const tensor of [...program.inputs, ...program.outputs]) {
    const { extents, strides } = shapeOf(workload, tensor);
    const span = extents.reduce((total, extent, d) => total + (extent - 1) * strides[d], 1);
    sizes.set(tensor.buffer, bytesFor(tensor.type, Math.max(span, 1)));
  }
  for (const { buffer, bytes } of program.precomputed) sizes.set(buffer, start.valueOf(bytes));
  for (const { buffer, offset, elements } of allocations.values()) {
    if (offset && !buffer.memory) sizes.set(buffer, (start.valueOf(elements) * bitsOf(buffer.type)) / 8);
  }
  return sizes;
}

function sharedBytesOf(call: Produce, sizes: ReadonlyMap<Buffer, number>): number {
  const own = buffersAllocated(call);
  return [...buffersUsed(call)].reduce((total, buffer) => total + (own.has(buffer) ? 0 : (sizes.get(buffer) ?? 0)), 0);
}

function tasksAround(body: Body | undefined): number {
  if (!body) return 1;
  return loopOf(body)?.style === "parallel" ? body.runs / body.entries : tasksAround(body.parent);
}

const noWork: Work = { uses: {} };

function runsIn({ bodies }: Outline): Shortcuts["runs"] {
  const runs = new Map<Loop | If, number[]>();
  for (const body of bodies) {
    if (!body.owner) continue;
    // One statement may stand in several places.
    const sides = runs.get(body.owner) ?? [0, 0];
    sides[body.side] += body.runs;
    runs.set(body.owner, sides);
  }
  return runs;
}

export function analyse(
  program: Program,
  count: (runs: Shortcuts["runs"]) => InstructionCounts,
  workload: Workload,
  caches: readonly CacheLevel[],
): Activity[] {
  const start = new Point(steadyArguments(program, workload));
  const outline = countRuns(program.body, start);
  const counts = count(runsIn(outline));
  const bodies = outline.bodies.filter(({ runs }) => runs > 0);
  const sizes = bufferSizes(program, outline, workload, start);
  const streams = new Map(bodies.map((body) => [body, streamsOf(body, (buffer) => sizes.get(buffer))]));
  const known = new Map<string, Footprints>();
  const trafficAt = (cache: CacheLevel): Traffic[] => {
    const geometry = `${cache.lineBytes} ${cache.setPeriod}`;
    const footprints = known.get(geometry) ?? footprintsOf(streams, cache, (buffer) => sizes.get(buffer) ?? 0);
    known.set(geometry, footprints);
    const misses = bodies.map((body) =>
      (streams.get(body) ?? []).map((stream) => ({ stream, ...missesOf(stream, cache, footprints) })),
    );
    const announced = cache.passive ? announcedLines(bodies, cache) : undefined;
    const unannouncedShare = (buffer: Buffer): number => {
      if (!announced?.has(buffer)) return 1;
      const reads = misses.flat().filter(({ stream }) => stream.buffer === buffer && !stream.writes);
      const missed = reads.reduce((total, { lines }) => total + lines, 0);
      return Math.max(1 - (announced.get(buffer) as number) / Math.max(missed, 1), 0);
    };
    return misses.map((own) => {
      const traffic = { streamed: 0, scattered: 0, crowded: 0, written: 0 };
      for (const { stream, lines, scattered: outOfOrder, crowded } of own) {
        const scattered = !cache.passive ? outOfOrder : stream.writes ? 0 : unannouncedShare(stream.buffer);
        traffic.streamed += lines * (1 - scattered);
        traffic.scattered += lines * scattered;
        if (crowded && !cache.passive) traffic.crowded += lines * scattered * (stream.writes ? 2 : 1);
        if (stream.writes) traffic.written += lines;
      }
      return traffic;
    });
  };
  const traffic = caches.map(trafficAt);
  const workOf = ({ owner, side }: Body): Work => (owner ? counts.bodies.get(owner)?.[side] : counts.root) ?? noWork;
  const usesUnits = program.onChip !== undefined || bodies.some(({ commands }) => commands.length > 0);
  const code = new Map<Body, number>();
  for (const body of bodies.toReversed()) {
    const inner = body.children.map(
      (child) => (code.get(child) ?? 0) * Math.min((child.entries || child.runs) / body.runs, 1),
    );
    code.set(
      body,
      inner.reduce((a, b) => a + b, workOf(body).uses.issue ?? 0),
    );
  }
  const passesOf = (body: Body): number => {
    const loop = loopOf(body);
    const [bounds, point] = [loop && counts.shortened?.get(loop), body.parent?.typical?.point];
    return bounds && point ? body.entries * Math.max(point.iterationsOf(bounds), 1) : body.runs;
  };
  return bodies.map((body, i) => ({
    func: body.func,
    offloaded: body.offloaded,
    offloads: body.calls.length * body.runs,
    sharedBytes: body.calls.reduce((total, call) => total + sharedBytesOf(call, sizes), 0) * body.runs,
    units: usesUnits ? unitWorkOf(body) : [],
    work: workOf(body),
    codeAround: code.get(body.parent ?? body) as number,
    runs: passesOf(body),
    entries: body.entries,
    traffic: traffic.map((level) => level[i]),
    tasks: tasksAround(body),
    forks: loopOf(body)?.style === "parallel" ? body.entries : 0,
  }));
}
