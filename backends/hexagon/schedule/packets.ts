/** Packs each block's bundles into packets, by list scheduling. Registers are real by now. */

import { advance } from "../../../ir/progress.ts";
import type { Packet, ParallelMark } from "../isa/code.ts";
import { definitionOf } from "../isa/table.ts";
import { isGather } from "../isa/units.ts";
import { type Block, type Bundle, instructionOf, type Operation } from "./code.ts";
import { type Dependence, dependencesOf } from "./dependences.ts";
import { Demand, demandOf } from "./resources.ts";

/** A longer block is scheduled in parts, so that time grows in proportion to size. */
const longestRegion = 256;

/** About how long a gather takes. Gathers start that much sooner than the loads of their results, if they can. */
const gatherPackets = 24;

interface Node {
  readonly bundle: Bundle;
  readonly demand: Demand;
  readonly successors: Dependence[];
  /** The longest way to the end of the region. */
  height: number;
  waitsFor: number;
  /** The first packet that may hold it, and the first in which it does not stall. */
  earliest: number;
  unstalled: number;
}

function dependenceGraph(bundles: readonly Bundle[]): Node[] {
  const nodes = bundles.map(
    (bundle): Node => ({
      bundle,
      demand: demandOf(bundle),
      successors: [],
      height: 0,
      waitsFor: 0,
      earliest: 0,
      unstalled: 0,
    }),
  );
  const dependences = dependencesOf(bundles);
  const last = bundles.length - 1;
  if (bundles[last].some((op) => definitionOf(op).branches)) {
    for (let from = 0; from < last; from++)
      dependences.push({ from, to: last, delay: 0, stalls: false, iterations: 0, register: undefined });
  }
  for (const dependence of dependences) {
    nodes[dependence.from].successors.push(dependence);
    nodes[dependence.to].waitsFor++;
  }
  for (const node of nodes.toReversed()) {
    for (const { to, delay, stalls } of node.successors)
      node.height = Math.max(node.height, nodes[to].height + delay + Number(stalls));
    if (node.demand.forms.some(({ unit }) => isGather(unit))) node.height += gatherPackets;
  }
  return nodes;
}

/** A stall costs as much as a packet, so a bundle that would stall joins only a packet that has nothing else to do. */
export function listSchedule(bundles: readonly Bundle[]): Bundle[] {
  advance(bundles.length);
  const nodes = dependenceGraph(bundles);
  const ready = nodes.filter((node) => node.waitsFor === 0);
  const packets: Bundle[] = [];
  while (ready.length > 0) {
    const now = packets.length;
    const chosen: Node[] = [];
    let demand = Demand.none;
    const best = (accepts: (node: Node) => boolean): Node | undefined =>
      ready.reduce<Node | undefined>(
        (found, node) =>
          node.height > (found?.height ?? -1) && accepts(node) && demand.plus(node.demand) ? node : found,
        undefined,
      );
    const next = (): Node | undefined =>
      best((node) => node.unstalled <= now) ??
      (chosen.every((node) => node.unstalled > now) || ready.length === 1
        ? best((node) => node.earliest <= now)
        : undefined);
    for (let node = next(); node; node = next()) {
      chosen.push(node);
      demand = demand.plus(node.demand) as Demand;
      ready.splice(ready.indexOf(node), 1);
      for (const { to, delay, stalls } of node.successors) {
        const successor = nodes[to];
        successor.earliest = Math.max(successor.earliest, now + delay);
        successor.unstalled = Math.max(successor.unstalled, now + delay + Number(stalls));
        if (--successor.waitsFor === 0) ready.push(successor);
      }
    }
    packets.push(chosen.flatMap((node) => node.bundle));
  }
  return packets;
}

/** Such an instruction cannot carry the mark that ends a loop. */
export const standsAlone = (op: Operation): boolean => definitionOf(op).excludes === "all";

function scheduled({ bundles, isScheduled, endsLoop, marks }: Block): Bundle[] {
  // The start of a parallel loop must not be handed on to its first packet, which every iteration reaches.
  if (bundles.length === 0) return endsLoop === undefined && !marks.includes("parallel-start") ? [] : [[]];
  const packets: Bundle[] = [];
  for (let at = 0; at < bundles.length; at += longestRegion)
    packets.push(...listSchedule(bundles.slice(at, at + longestRegion)));
  if (endsLoop !== undefined && packets[packets.length - 1].some(standsAlone)) packets.push([]);
  // A kernel is packed again only if spilling has left it room.
  return isScheduled && packets.length >= bundles.length ? bundles : packets;
}

/** An empty block hands its label and its marks to the next packet. */
export function packetsOf(blocks: readonly Block[]): Map<Block, Packet[]> {
  const targets = new Set(
    blocks.flatMap(({ bundles }) =>
      bundles.flat().flatMap(({ operands }) => operands.filter((each) => typeof each === "string")),
    ),
  );
  let labels: string[] = [];
  let marks: ParallelMark[] = [];
  const packetsOfBlock = (block: Block): Packet[] => {
    if (targets.has(block.label)) labels.push(block.label);
    marks.push(...block.marks);
    return scheduled(block).map((bundle, at, all) => {
      const ends = at === all.length - 1 ? block.endsLoop : undefined;
      const func = bundle.find((op) => op.func !== undefined)?.func ?? block.func;
      const packet = {
        instructions: bundle.map(instructionOf),
        labels,
        marks,
        func,
        endloop0: ends === 0,
        endloop1: ends === 1,
      };
      [labels, marks] = [[], []];
      return packet;
    });
  };
  return new Map(blocks.map((block) => [block, packetsOfBlock(block)]));
}
