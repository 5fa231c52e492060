/** Tells the cost model the packets of each body, and the stalls that follow from its code. */
import type { InstructionCounts, Shortcuts, Work } from "../../ir/instruction-counts.ts";
import type { Program } from "../../ir/program.ts";
import { type If, type Loop, statementsOf } from "../../ir/stmt.ts";
import type { Origin } from "../vector/code/graph.ts";
import { dropDeadCode, scopesUnder } from "../vector/code/liveness.ts";
import { scheduleSelection } from "./compile.ts";
import { interlock } from "./interlocks.ts";
import type { Packet } from "./isa/code.ts";
import { definitionOf } from "./isa/table.ts";
import type { Machine } from "./machine.ts";
import { routineOf } from "./routine.ts";
import type { Block, Code, Footprint } from "./schedule/code.ts";
import { mayOverlap } from "./schedule/dependences.ts";
import { leastKernels } from "./schedule/pipeline.ts";
import type { Graph, Scope } from "./select/graph/graph.ts";
import { type Selection, selectRoutine } from "./select/statements.ts";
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

/** Gives the work of the body that some code belongs to. */
function tally(): InstructionCounts & { workOf(origin: Origin | undefined): ReturnType<typeof noWork> } {
  const root = noWork();
  const bodies = new Map<Loop | If, (typeof root)[]>();
  const workOf = (origin: Origin | undefined): typeof root => {
    if (origin && !bodies.has(origin.stmt)) bodies.set(origin.stmt, [noWork(), noWork()]);
    return (origin && bodies.get(origin.stmt)?.[origin.side]) ?? root;
  };
  return { root, bodies, workOf };
}

function shortenedIn({ originals }: Selection): Map<Loop, Loop> {
  const shortened = new Map<Loop, Loop>();
  for (const [loop, original] of originals) {
    if (loop.kind === "loop" && original.kind === "loop" && loop.end !== original.end) shortened.set(original, loop);
  }
  return shortened;
}

/** What a packet holds at best, and what it usually does. */
const instructionsInPacket = { most: 4, usual: 2 };

/** Empties the scopes that never run. If the rest is hopeless however it is packed, gives a guess at its packets. */
function pruneOrGuess({ root }: Graph, { runs, hopeless }: Shortcuts): InstructionCounts | undefined {
  const runsOf = ({ origin }: Scope): number | undefined =>
    typeof origin === "object" ? runs.get(origin.stmt)?.[origin.side] : undefined;
  for (const scope of scopesUnder(root)) if (runsOf(scope) === 0) scope.items = [];
  dropDeadCode(root);
  const counts = tally();
  let least = 0;
  for (const scope of scopesUnder(root)) {
    const { length } = scope.items.filter(({ kind }) => kind === "pure" || kind === "load" || kind === "effect");
    if (scope.origin !== "spare") counts.workOf(scope.origin).uses.issue += length / instructionsInPacket.usual;
    least += (length * (runsOf(scope) ?? 0)) / instructionsInPacket.most;
  }
  return least > hopeless ? counts : undefined;
}

/**
 * It takes accesses to be aligned and pipelined loops to be long. With `bounds`, no loop is pipelined: each that could
 * be counts at its least interval, with a packet for each spill and reload.
 */
export function countHexagonInstructions(program: Program, dsp: Dsp, shortcuts?: Shortcuts): InstructionCounts {
  const routine = { ...routineOf(program, "counted"), alignedOnly: shortcuts !== undefined };
  const selection = selectRoutine(routine, dsp);
  const guess = shortcuts && pruneOrGuess(selection.graph, shortcuts);
  const shortened = shortenedIn(selection);
  if (guess) return { ...guess, shortened };
  const savings = new Map<Block, number>();
  const lookOnly = (code: Code): void => {
    for (const [loop, packets] of leastKernels(code)) savings.set(loop, loop.bundles.length - packets);
  };
  const { blocks, machine } = scheduleSelection(routine.name, selection, dsp, shortcuts?.bounds ? lookOnly : undefined);
  const inVtcm = new Set(
    statementsOf(program.body).flatMap((stmt) =>
      stmt.kind === "allocate" && stmt.buffer.memory === "vtcm" ? (stmt.offset ?? []) : [],
    ),
  );
  const { root, bodies, workOf } = tally();
  for (const [block, packets] of blocks) {
    const { origin, bundles } = block;
    if (origin === "spare") continue;
    const work = workOf(origin);
    const length = Math.min(packets.length, Math.max(bundles.length - (savings.get(block) ?? -Infinity), 1));
    work.uses.issue += length;
    work.stalls += loadStalls(block, length, inVtcm, machine);
    if (length === packets.length) work.stalls += interlocksIn(packets, machine);
  }
  return { root, bodies, shortened };
}
