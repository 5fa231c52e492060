/** Short names for what a log or a stored profile belongs to. They are the same in every process. */
import type { Expr } from "../../ir/expr.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import { postOrder, rewriter } from "../../ir/traverse.ts";
import { exprOf } from "../language/handles.ts";

/** 64-bit FNV-1a over UTF-16 code units, in hexadecimal. */
export function fingerprint(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (let i = 0; i < text.length; i++) hash = BigInt.asUintN(64, (hash ^ BigInt(text.charCodeAt(i))) * 0x100000001b3n);
  return hash.toString(16).padStart(16, "0");
}

const loggedSpellings = new WeakMap<Expr, Expr>();

/**
 * Gives `corrected`, which pipelines' fingerprints then read as `original`. Users' logs are keyed by the fingerprint, so a
 * correction to a library's algorithm goes through this if it leaves every schedule valid and about as fast.
 */
export function loggedAs<E extends object>(corrected: E, original: E): E {
  loggedSpellings.set(exprOf(corrected) as Expr, exprOf(original) as Expr);
  return corrected;
}

function detailOf(e: Expr): unknown {
  if (e.kind === "constant") return String(e.value);
  if (e.kind === "call") return e.callee.name;
  if (e.kind === "extent") return [e.input.name, e.dimension];
  if (e.kind === "reduce") return [e.op, ...e.variables.map(({ name }) => name)];
  return "name" in e ? e.name : "op" in e ? e.op : null;
}

/** Covers every definition and every name, since a schedule refers to Funcs and loops by theirs. */
export function pipelineFingerprint({ outputs, funcs, inputs }: Pipeline): string {
  const numbers = new Map<Expr, number>();
  const lines: unknown[] = [outputs.map(({ name }) => name), inputs.map(({ name, type, rank }) => [name, type, rank])];
  const asLogged = rewriter((e, original) => loggedSpellings.get(original) ?? e);
  const numberOf = (given: Expr): number | undefined => {
    const root = asLogged(given);
    const describe = (e: Expr): void => {
      numbers.set(e, lines.push([e.kind, e.type, detailOf(e), e.args.map((arg) => numbers.get(arg))]));
    };
    postOrder([root], describe, (e) => numbers.has(e));
    return numbers.get(root);
  };
  for (const { name, variables, body, updates } of funcs) {
    const steps = updates.map(({ over, at, value }) =>
      [value, ...at, ...over.flatMap(({ variable, min, extent }) => [variable, min, extent])].map(numberOf),
    );
    lines.push([name, variables.map(numberOf), numberOf(body), steps]);
  }
  return fingerprint(JSON.stringify(lines));
}
