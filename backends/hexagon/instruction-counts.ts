/** Tells the cost model the packets of each body, and the stalls that follow from its code. */
import type { InstructionCounts, Work } from "../../ir/instruction-counts.ts";
import type { Program } from "../../ir/program.ts";
import { type If, type Loop, statementsOf } from "../../ir/stmt.ts";
import { compileHexagon } from "./compile.ts";
import { interlock } from "./interlocks.ts";
import type { Packet } from "./isa/code.ts";
import { definitionOf } from "./isa/table.ts";
import type { Machine } from "./machine.ts";
import { routineOf } from "./routine.ts";
import type { Block, Footprint } from "./schedule/code.ts";
import { mayOverlap } from "./schedule/dependences.ts";
import { leastKernels } from "./schedule/pipeline.ts";
import type { Dsp } from "./versions.ts";

const overlap = (a: Footprint, b: Footprint): boolean => a.pointer === b.pointer && mayOverlap(a, b);

/** A vector that was stored, and the L1 lines of it that scalars have read since. */
interface Stored {
  readonly footprint: Footprint;
  readonly at: number;
  readonly linesRead: Set<number>;
}

/**
 * Scalar loads wait for VTCM, which L1 does not hold. A vector store delays the next load of its bytes, and drops them
 * from L1. `packets` is the block's length, over which its operations are taken to be spread evenly.
 */
function loadStalls({ bundles }: Block, packets: number, inVtcm: ReadonlySet<object>, machine: Machine): number {
  const stores: Stored[] = [];
  let stalls = 0;
  const operations = bundles.flat();
  for (const [position, op] of operations.entries()) {
    const [{ footprint }, { access, isVector }] = [op, definitionOf(op)];
    if (!footprint || !access) continue;
    const at = stalls + (position * packets) / operations.length;
    if (inVtcm.has(footprint.space)) {
      if (!isVector && access.kind === "load") stalls += machine.l2LatencyCycles;
    } else if (access.kind === "store") {
      if (isVector) stores.push({ footprint, at, linesRead: new Set() });
    } else {
      const stored = stores.findLast((each) => overlap(each.footprint, footprint));
      const line = Math.floor(footprint.offset / machine.l1LineBytes);
      if (!stored || stored.linesRead.has(line)) continue;
      stalls += Math.max(stored.at + machine.storeToLoadCycles - at, 0) + (isVector ? 0 : machine.l2LatencyCycles);
      stored.linesRead.add(line);
    }
  }
  return stalls;
}

const interlocksIn = (packets: readonly Packet[], machine: Machine): number =>
  packets.slice(1).reduce((total, packet, at) => total + interlock(packets[at], packet, machine), 0);

const noWork = () => ({ uses: { issue: 0 }, stalls: 0 }) satisfies Work;

/**
 * It takes accesses to be aligned and pipelined loops to be long. With `rough`, no loop is pipelined: each that could be
 * counts at its least interval, with a packet for each spill and reload.
 */
export function countHexagonInstructions(program: Program, rough: boolean, dsp: Dsp): InstructionCounts {
  const savings = new Map<Block, number>();
  const { blocks, machine } = compileHexagon(
    routineOf(program, "counted"),
    dsp,
    rough
      ? (code) => {
          for (const [loop, packets] of leastKernels(code)) savings.set(loop, loop.bundles.length - packets);
        }
      : undefined,
  );
  const inVtcm = new Set(
    statementsOf(program.body).flatMap((stmt) =>
      stmt.kind === "allocate" && stmt.buffer.memory === "vtcm" ? (stmt.offset ?? []) : [],
    ),
  );
  const root = noWork();
  const bodies = new Map<Loop | If, (typeof root)[]>();
  for (const [block, packets] of blocks) {
    const { origin, bundles } = block;
    if (origin === "spare") continue;
    if (origin && !bodies.has(origin.stmt)) bodies.set(origin.stmt, [noWork(), noWork()]);
    const work = (origin && bodies.get(origin.stmt)?.[origin.side]) ?? root;
    const length = Math.min(packets.length, Math.max(bundles.length - (savings.get(block) ?? -Infinity), 1));
    work.uses.issue += length;
    work.stalls += loadStalls(block, length, inVtcm, machine);
    if (length === packets.length) work.stalls += interlocksIn(packets, machine);
  }
  return { root, bodies };
}
