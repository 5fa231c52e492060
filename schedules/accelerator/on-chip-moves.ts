/** Decides what is kept in on-chip memory, what DMA fetches there, and what is computed ahead of its readers. */
import type { OnChipMemory } from "../../ir/accelerator.ts";
import type { Directive } from "../../ir/schedule.ts";
import { bytesFor, isSubByte } from "../../ir/types.ts";
import type { Context } from "../search/context.ts";
import type { Layout } from "../search/layout.ts";
import { type Option, optionsAlong, type Path, type Placement } from "../search/sites.ts";
import { volumeOf } from "../search/spans.ts";
import { copying, type Node } from "../search/structure.ts";
import { unusedName } from "../workspace.ts";

/** One buffer is offered no more than this share of a memory, which leaves room for others. */
const greatestShare = 0.5;
/** A transfer of this size takes about as long as starting it does. */
const ampleTransfer = 16 * 1024;
const leastTransfer = 1024;
const toleratedRedundancy = 1.5;

const bytesOf = ({ type }: Node, { box }: Placement): number => bytesFor(type, volumeOf(box));

const isInParallel = ({ path }: Placement): boolean => path.some(({ parallel }) => parallel);

/** Running ahead needs a serial loop with several iterations. */
function mayRunAhead({ path, slides }: Placement): boolean {
  const site = path.at(-1);
  return site !== undefined && !site.parallel && !slides && site.visits > 2 * (path.at(-2)?.visits ?? 1);
}

function fits(memory: OnChipMemory, node: Node, placement: Placement): boolean {
  const copies = (isInParallel(placement) ? memory.threads : 1) * (mayRunAhead(placement) ? 2 : 1);
  return copies * bytesOf(node, placement) <= greatestShare * memory.bytes;
}

function decideAsync({ decider }: Context, node: Node, target: string, usual: boolean): Directive[] {
  const runsAhead = decider.decide({ kind: "ahead", func: node.name, usual, options: [true, false] });
  return runsAhead ? [{ kind: "async", target }] : [];
}

/** For a Func that is computed in each run. */
export function decideMemory(context: Context, node: Node, placement: Placement): Directive[] {
  const { target, style, decider, structure, roles } = context;
  const { memories } = target.traits;
  const isIndexedByData = roles.isTable(node) || node.stages.some(({ scatters }) => scatters);
  const isInRegisters = placement.path.at(-1)?.atTile && !isIndexedByData;
  if (!memories || style.memory === "cached" || node.output || isInRegisters) return [];
  const options = [...memories.filter((each) => fits(each, node, placement)).map(({ name }) => name), "" as const];
  const memory = decider.decide({ kind: "memory", func: node.name, usual: options[0], options });
  const hasThread = structure.workload.threads > 1 && mayRunAhead(placement) && !isInParallel(placement);
  return [
    ...(memory ? [{ kind: "storeIn", target: node.name, memory } as const] : []),
    ...(hasThread ? decideAsync(context, node, node.name, false) : []),
  ];
}

/** An Input or a precomputed Func, which lies in main memory when a run starts. */
export interface Source {
  readonly node: Node;
  readonly layout: Layout;
  readonly readers: readonly string[];
  /** The loops around every read of it. */
  readonly path: Path;
}

export interface Fetch {
  /** These make the copy, and must come before any directive for its readers' producers. */
  readonly copies: readonly Directive[];
  readonly directives: readonly Directive[];
  readonly name: string;
}

function decideSite(context: Context, memory: OnChipMemory, { node, path }: Source): Option | undefined {
  const isTable = context.roles.isTable(node);
  const sites = optionsAlong(context, node, path).filter(
    (site) =>
      !site.slides &&
      site.redundancy <= toleratedRedundancy &&
      (isTable || bytesOf(node, site) >= leastTransfer) &&
      fits(memory, node, site),
  );
  const usual = sites.findLast((site) => bytesOf(node, site) >= ampleTransfer) ?? sites[0];
  const options = ["nowhere", ...sites.map(({ label }) => label)];
  const chosen = context.decider.decide({ kind: "memory", func: node.name, usual: usual?.label ?? "nowhere", options });
  return sites.find(({ label }) => label === chosen);
}

/** A copy in on-chip memory. Without DMA the thread makes it, which only the gathers from a table repay. */
export function decideFetch(context: Context, source: Source): Fetch | undefined {
  const { node, layout, readers } = source;
  const { memories: [memory] = [], engines, vectorBytes } = context.target.traits;
  if (!memory || context.style.memory === "cached" || node.variables.length === 0 || isSubByte(node.type))
    return undefined;
  const byDma = engines?.includes("dma") && layout.directives.every(({ kind }) => kind !== "blockStorage");
  const site = byDma || context.roles.isTable(node) ? decideSite(context, memory, source) : undefined;
  if (!site) return undefined;
  const name = unusedName(`${node.name}.fetched`, (each) => context.structure.has(each));
  const filling: Directive[] = byDma
    ? [{ kind: "dma", target: name }, ...(mayRunAhead(site) ? decideAsync(context, node, name, true) : [])]
    : [
        { kind: "storeIn", target: name, memory: memory.name },
        { kind: "vectorize", target: name, loop: node.variables[layout.innermost].name, width: vectorBytes },
      ];
  const placing = [...site.directives, ...layout.directives].map((each) => ({ ...each, target: name }));
  return { name, copies: readers.map((reader) => copying(node, reader, name)), directives: [...placing, ...filling] };
}
