/** The schedules that candidates are checked against. */

import { type Directive, emptySchedule, type Schedule } from "../../ir/schedule.ts";
import { Decider, decideStyle } from "./decisions.ts";
import { Roles } from "./roles.ts";
import { spanner, volumeOf } from "./spans.ts";
import { type Structure, selectionOf } from "./structure.ts";

/** No loop is touched. It stores what inlining would compute many times. */
export function plainSchedule(structure: Structure): Schedule {
  const decider = new Decider({});
  const roles = new Roles(structure, decideStyle(decider), decider);
  const directives = structure.nodes
    .filter((node) => node.kind === "func" && !node.output && structure.whole.has(node))
    .filter((node) => roles.of(node) === "stored" || roles.of(node) === "precomputed")
    .map(({ name }): Directive => ({ kind: "computeRoot", target: name }));
  return { ...emptySchedule, directives: structure.lifts.before(directives) };
}

/** Roughly the operations that the plain schedule does in a run. */
export function plainOperations(structure: Structure): number {
  const decider = new Decider({});
  const { evaluations } = new Roles(structure, decideStyle(decider), decider);
  let total = 0;
  for (const [{ domains, axes, operations }, count] of evaluations) {
    const spanOf = spanner(structure.workload, domains, new Map());
    const nested = domains.filter((domain) => !axes.some(({ variable }) => variable === domain.variable));
    total += count * operations * volumeOf([...new Set(nested.map(({ variable }) => variable))].map(spanOf));
  }
  return total;
}

/** Splits each float sum into a few partial ones, which shows how much its order matters on some data. */
export function withSumsReordered({ nodes, lifts }: Structure, plain: Schedule): Schedule {
  const splits = nodes.flatMap((node) =>
    node.stages.flatMap((stage): Directive[] => {
      const loop = stage.rounds ? stage.axes.find(({ free }) => !free)?.name : undefined;
      return loop ? [{ kind: "vectorize", ...selectionOf(node, stage), loop, width: 4 }] : [];
    }),
  );
  const placements = plain.directives.filter(({ kind }) => kind !== "lift");
  return { ...plain, directives: lifts.before([...placements, ...splits]) };
}
