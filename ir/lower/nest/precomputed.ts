import type { Expr } from "../../expr.ts";
import type { Precomputed, Program } from "../../program.ts";
import { nodesOf } from "../../traverse.ts";
import type { Signature } from "../bounds/signature.ts";
import type { StoredFunc } from "../bounds/stages.ts";
import type { PrecomputedStorage } from "./realize.ts";

/** What each `precompute()` Func depends on, from which a run can tell whether to compute it again. */
export function precomputedFuncs(
  funcs: readonly StoredFunc[],
  storage: ReadonlyMap<string, PrecomputedStorage>,
  signature: Signature,
): Pick<Program, "precomputed" | "readOnlyByPrecomputed"> {
  if (storage.size === 0) return { precomputed: [], readOnlyByPrecomputed: [] };
  const expressions = new Map(
    funcs.map(({ name, stages }) => [
      name,
      stages.flatMap((stage) => [...stage.written, ...stage.counters.map(({ extent }) => extent)]),
    ]),
  );
  /** `starts` and whatever they read, going no further than the Funcs in `stops`. */
  const reached = (starts: Iterable<string>, stops: { has(name: string): boolean }): Set<string> => {
    const found = new Set(starts);
    for (const name of found) {
      if (stops.has(name)) continue;
      for (const node of nodesOf(expressions.get(name) ?? [])) if (node.kind === "call") found.add(node.callee.name);
    }
    return found;
  };
  const precomputed = [...storage].reverse().map(([name, { buffer, bytes, region }]): Precomputed => {
    const sources = [...reached([name], new Set())];
    const variables = sources.flatMap((source) => expressions.get(source) ?? []).flatMap((e) => [...e.freeVariables]);
    const scalars: Expr[] = variables.filter((variable) => variable.role === "argument");
    return {
      name,
      buffer,
      bytes,
      reads: sources.filter((source) => signature.inputs.has(source)),
      key: [...new Set([...region, ...scalars])],
    };
  });
  const everyRun = reached(signature.outputs.keys(), storage);
  return {
    precomputed,
    readOnlyByPrecomputed: [...new Set(precomputed.flatMap((each) => each.reads))].filter(
      (name) => !everyRun.has(name),
    ),
  };
}
