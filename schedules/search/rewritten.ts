/** Decides which Funcs take a rewritten form: whether to multiply, to look up or to use the matrix unit, and how. */

import type { Expr } from "../../ir/expr.ts";
import { matrixForms } from "../accelerator/matrix-forms.ts";
import { type RewrittenForm, rewrittenForms } from "../rewrites/forms.ts";
import { type Choices, type Decider, keyFor } from "./decisions.ts";
import type { Problem } from "./problem.ts";
import { type Box, lengthOf, spanner } from "./spans.ts";
import type { Node, Structure } from "./structure.ts";

const asWritten = "as written";
const known = new WeakMap<Structure, ReadonlyMap<Node, readonly RewrittenForm[]>>();

function formsOf(structure: Structure, { target, matrixUnit }: Problem): ReadonlyMap<Node, readonly RewrittenForm[]> {
  const { whole, workload, lifts } = structure;
  const { traits, vectorRegisters, byteDotLimit, signedByteDots } = target;
  const { constant, threads } = workload;
  const situation = {
    ...{ constant, threads, vectorBytes: traits.vectorBytes, vectorRegisters, byteDotLimit, signedByteDots },
    needsPrefetch: traits.prefetches && target.machine.caches.some(({ passive }) => passive),
    sizeOf: (e: Expr): number => spanner(workload, [], new Map())(e).high,
  };
  const absorbed = new Set<string>();
  const rewritesOf = ({ name }: Node, box: Box): RewrittenForm[] => {
    if (absorbed.has(name)) return [];
    const forms = rewrittenForms(lifts, name, { ...situation, extents: box.map(lengthOf) });
    for (const each of forms[0]?.absorbs ?? []) absorbed.add(each);
    return forms;
  };
  const formsFor = (node: Node): RewrittenForm[] => {
    const box = whole.get(node);
    const reduces = node.stages.some(({ domains }) => domains.length > 0);
    if (!box || node.constant || (!reduces && lifts.from(node.name).length === 0)) return [];
    return [...(matrixUnit ? matrixForms(structure, node, traits) : []), ...rewritesOf(node, box)];
  };
  const forms = known.get(structure) ?? new Map(structure.nodes.map((node) => [node, formsFor(node)]));
  known.set(structure, forms);
  return forms;
}

/** For each kind of rewrite that applies, the choices that give every Func its first form of that kind. */
export function rewrittenStarts(structure: Structure, problem: Problem): Choices[] {
  const all = [...formsOf(structure, problem)];
  const kinds = new Set(all.flatMap(([, forms]) => forms.map(({ kind }) => kind)));
  return [...kinds].map((kind) =>
    Object.fromEntries(
      all.flatMap(([{ name }, forms]) => {
        const first = forms.find((form) => form.kind === kind) ?? forms[0];
        return first ? [[keyFor("form", name, []), first.label]] : [];
      }),
    ),
  );
}

export function decideForms(structure: Structure, problem: Problem, decider: Decider): Map<Node, RewrittenForm> {
  const chosen = new Map<Node, RewrittenForm>();
  const candidates = [...formsOf(structure, problem)].filter(([, forms]) => forms.length > 0);
  for (const [node, forms] of candidates) {
    const formFor = (label: string): RewrittenForm | undefined => forms.find((form) => form.label === label);
    // Each kind is a start of its own. Only where several Funcs can be rewritten may one want another kind.
    const options = (label: string): string[] =>
      forms
        .filter(
          ({ kind }, i) => kind === formFor(label)?.kind || (candidates.length > 1 && kind !== forms[i - 1]?.kind),
        )
        .map((form) => form.label)
        .concat(candidates.length > 1 ? asWritten : []);
    const form = formFor(decider.decide<string>({ kind: "form", func: node.name, usual: asWritten, options }));
    if (form) chosen.set(node, form);
  }
  return chosen;
}
