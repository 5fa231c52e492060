/** Builds one candidate schedule from its choices, consumers first. */
import { type Directive, emptySchedule, type Schedule } from "../../ir/schedule.ts";
import { isFloat } from "../../ir/types.ts";
import { decideFetch, decideMemory } from "../accelerator/on-chip-moves.ts";
import type { RewrittenForm } from "../rewrites/forms.ts";
import type { Context, Placed } from "./context.ts";
import { type Choices, Decider, type Decision, decideStyle } from "./decisions.ts";
import { decideLayout, type Layout, type Reader } from "./layout.ts";
import { extentAlong } from "./motion.ts";
import { decideNest } from "./nest.ts";
import { decidePrefetches } from "./prefetches.ts";
import type { Problem } from "./problem.ts";
import { decideForms } from "./rewritten.ts";
import { Roles } from "./roles.ts";
import { decidePlacement, type Path, type Placement, pathThrough, sharedPart } from "./sites.ts";
import type { Box } from "./spans.ts";
import { type Axis, copying, type Node, type Stage, type Structure } from "./structure.ts";
import { decideTile } from "./tiles.ts";
import { Reading } from "./vectors.ts";

export interface Design {
  readonly choices: Choices;
  readonly schedule: Schedule;
  readonly decisions: readonly Decision[];
  /** For each Func, the share by which its tails exceed what its steady state suggests. */
  readonly waste: ReadonlyMap<string, number>;
  /** For each Func, those that are computed in its loops. */
  readonly guests: ReadonlyMap<string, ReadonlySet<string>>;
  /** For each Func, the stored ones that read it. */
  readonly readers: ReadonlyMap<string, ReadonlySet<string>>;
  /** Whether it may combine the terms of a float sum in another order than the algorithm's. */
  readonly reordersFloats: boolean;
}

/** A stored Func's stage that reads another, and the loops around that read. */
interface Use {
  readonly consumer: Node;
  /** Absent if the consumer is rewritten. */
  readonly reader?: Reader;
  readonly path: Path;
}

const consumersOf = (uses: readonly Use[]): string[] => [...new Set(uses.map(({ consumer }) => consumer.name))];
const pathAround = (uses: readonly Use[]): Path => uses.map(({ path }) => path).reduce(sharedPart);

/** The most that a consumer's register tile may leave to vectorise or unroll whole. */
const mostCovered = { lanes: 1024, copies: 32 };

const plainLayout: Layout = { innermost: 0, directives: [] };

function link(links: Map<string, Set<string>>, from: Node, to: string): void {
  links.set(from.name, (links.get(from.name) ?? new Set<string>()).add(to));
}

class Designer {
  readonly copies: Directive[] = [];
  readonly directives: Directive[] = [];
  readonly waste = new Map<string, number>();
  readonly guests = new Map<string, Set<string>>();
  readonly readers = new Map<string, Set<string>>();
  readonly #context: Context;
  readonly #uses = new Map<Node, Use[]>();

  constructor(context: Context) {
    this.#context = context;
  }

  add(node: Node): void {
    const { roles, structure } = this.#context;
    const uses = this.#uses.get(node) ?? [];
    if (!structure.whole.has(node) || roles.of(node) === "inline") return;
    if (node.kind === "input") {
      this.#addFetch(node, uses, plainLayout);
      return;
    }
    if (node.kind === "copy") this.#addCopy(node, uses);
    const form = roles.formOf(node);
    if (form) {
      this.#addRewritten(node, form);
      return;
    }
    const placement = this.#placementOf(node, uses);
    const work = ({ placed }: Reader): number => roles.evaluations.get(placed.stage) ?? 0;
    const [busiest] = uses.flatMap(({ reader }) => reader ?? []).sort((a, b) => work(b) - work(a));
    const layout: Layout =
      node.output || !busiest ? plainLayout : decideLayout(this.#context, node, placement.box, busiest);
    this.directives.push(...placement.directives, ...layout.directives);
    if (roles.of(node) === "precomputed") this.#addFetch(node, uses, layout);
    else this.directives.push(...decideMemory(this.#context, node, placement));
    for (const { host } of placement.path) link(this.guests, host, node.name);
    const site = placement.path.at(-1);
    if (site?.atTile) this.waste.set(node.name, this.waste.get(site.host.name) ?? 0);
    for (const stage of node.stages) this.#addStage(node, stage, placement, layout);
  }

  #addRewritten(node: Node, { directives, funcs }: RewrittenForm): void {
    this.directives.push(...directives);
    for (const name of funcs) link(this.guests, node, name);
    for (const leaf of node.stages.flatMap((stage) => [...this.#context.roles.leavesOf(stage)])) {
      this.#uses.set(leaf, [...(this.#uses.get(leaf) ?? []), { consumer: node, path: [] }]);
    }
  }

  #addCopy(node: Node, uses: readonly Use[]): void {
    const [{ callee }] = node.stages[0].reads;
    this.copies.push(...consumersOf(uses).map((consumer) => copying(callee, consumer, node.name)));
  }

  #addFetch(node: Node, all: readonly Use[], layout: Layout): void {
    const uses = all.filter(({ consumer, reader }) => reader && this.#context.roles.of(consumer) !== "precomputed");
    if (uses.length === 0) return;
    const fetch = decideFetch(this.#context, { node, layout, readers: consumersOf(uses), path: pathAround(uses) });
    if (!fetch) return;
    this.copies.push(...fetch.copies);
    this.directives.push(...fetch.directives);
    link(this.guests, node, fetch.name);
  }

  #placementOf(node: Node, uses: readonly Use[]): Placement {
    const box = this.#context.structure.whole.get(node) as Box;
    if (node.output) return { path: [], box, directives: [] };
    if (this.#context.roles.of(node) !== "precomputed") {
      return decidePlacement(this.#context, node, pathAround(uses));
    }
    return { path: [], box, directives: [{ kind: "precompute", target: node.name }] };
  }

  #coveredAxes(node: Node, stage: Stage, { path, box }: Placement): Set<Axis> {
    const { structure } = this.#context;
    if (!path.at(-1)?.atTile || this.#context.style.care !== "none") return new Set();
    const [part, whole] = [box, structure.whole.get(node) as Box].map((each) => structure.spansOf(node, stage, each));
    const bounded = stage.axes.filter((axis) => axis.free && extentAlong(part, axis) < extentAlong(whole, axis));
    const [widest = 1, ...rest] = bounded.map((axis) => extentAlong(part, axis)).sort((a, b) => b - a);
    const fits = widest <= mostCovered.lanes && rest.reduce((a, b) => a * b, 1) <= mostCovered.copies;
    return new Set(fits ? bounded : []);
  }

  #addStage(node: Node, stage: Stage, placement: Placement, { innermost }: Layout): void {
    const context = this.#context;
    const spans = context.structure.spansOf(node, stage, placement.box);
    const placed: Placed = { node, stage, spans, innermost, covered: this.#coveredAxes(node, stage, placement) };
    const reading = new Reading(context, placed);
    const tile = decideTile(context, reading);
    const isAlone = placement.path.every(({ visits }) => visits <= 1) && !placement.path.some((site) => site.parallel);
    const nest = decideNest(context, reading, tile, isAlone);
    this.directives.push(...nest.directives);
    this.waste.set(node.name, (this.waste.get(node.name) ?? 0) + nest.waste);
    const path = pathThrough(context, placed, nest, placement.path);
    if (isAlone && nest.parallel?.axis.free !== false) {
      this.directives.push(...decidePrefetches(context, placed, path.slice(placement.path.length)));
    }
    for (const leaf of context.roles.leavesOf(stage)) {
      this.#uses.set(leaf, [...(this.#uses.get(leaf) ?? []), { consumer: node, reader: { placed, tile }, path }]);
    }
    const upstream = new Set(stage.reads.map(({ callee }) => callee));
    for (const each of upstream) {
      link(this.readers, each, node.name);
      if (context.roles.of(each) !== "inline") continue;
      for (const { callee } of each.stages[0].reads) upstream.add(callee);
    }
  }
}

export function design(structure: Structure, problem: Problem, choices: Choices): Design {
  const decider = new Decider(choices);
  const style = decideStyle(decider, problem.onChip);
  const roles = new Roles(structure, style, decider, decideForms(structure, problem, decider));
  // An integer that is made from a float sum could change with its order, and integer results must not.
  const reordersFloats =
    structure.nodes.every(({ output, type }) => !output || isFloat(type)) &&
    structure.nodes.some(({ stages }) => stages.some(({ rounds }) => rounds));
  const mayReorder = ({ folds, rounds }: Stage): boolean => folds && (!rounds || reordersFloats);
  const designer = new Designer({ structure, target: problem.target, decider, style, roles, mayReorder });
  for (const node of structure.nodes) designer.add(node);
  const { copies, directives, waste, guests, readers } = designer;
  const schedule = { ...emptySchedule, directives: structure.lifts.before([...copies, ...directives]) };
  return { choices, schedule, decisions: decider.made, waste, guests, readers, reordersFloats };
}
