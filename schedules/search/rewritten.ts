/** Decides which Funcs take a rewritten form: whether to multiply, to look up or to use the matrix unit, and how. */

import { matrixForms } from "../accelerator/matrix-forms.ts";
import { type RewrittenForm, rewrittenForms } from "../rewrites/forms.ts";
import { type Choices, type Decider, keyFor } from "./decisions.ts";
import type { Problem } from "./problem.ts";
import { lengthOf } from "./spans.ts";
import type { Node, Structure } from "./structure.ts";

const asWritten = "as written";
const known = new WeakMap<Structure, ReadonlyMap<Node, readonly RewrittenForm[]>>();

function formsOf(structure: Structure, { target, matrixUnit }: Problem): ReadonlyMap<Node, readonly RewrittenForm[]> {
  const { pipeline, whole, workload } = structure;
  const { vectorBytes } = target.traits;
  const formsFor = (node: Node): RewrittenForm[] => {
    const [func, box] = [pipeline.funcs.find(({ name }) => name === node.name), whole.get(node)];
    if (!func || !box || node.constant || node.stages.every(({ domains }) => domains.length === 0)) return [];
    const { constant, threads } = workload;
    return [
      ...(matrixUnit ? matrixForms(structure, node, target.traits) : []),
      ...rewrittenForms(pipeline, func, { constant, threads, vectorBytes, extents: box.map(lengthOf) }),
    ];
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
