/** What a whole schedule says about each Func. Some directives must know this before the later ones are applied. */
import type { Directive } from "../ir/schedule.ts";

export interface Survey {
  /** Funcs that have a directive, or whose loops or buffer another's directive names. */
  readonly directed: ReadonlySet<string>;
  /** Funcs whose last placement is `computeInline`. */
  readonly inlined: ReadonlySet<string>;
  /** Names that the schedule gives to new Funcs. */
  readonly declared: ReadonlySet<string>;
}

export function survey(directives: readonly Directive[]): Survey {
  const directed = new Set<string>();
  const declared = new Set<string>();
  const computes = new Map<string, Directive>();
  const stores = new Map<string, Directive>();
  for (const directive of directives) {
    const { kind, target } = directive;
    if ("name" in directive) declared.add(directive.name);
    // A copy is a new consumer and a lifted reduction a new producer, which leave the Func where it was.
    if (kind !== "in" && kind !== "inputIn" && kind !== "lift") directed.add(target);
    if (kind === "prefetch") directed.add(directive.source);
    if (kind === "computeRoot" || kind === "computeAt" || kind === "computeInline") computes.set(target, directive);
    if (kind === "storeRoot" || kind === "storeAt") stores.set(target, directive);
    if (kind === "computeInline") stores.delete(target);
  }
  const inlined = new Set<string>();
  for (const placement of [...computes.values(), ...stores.values()]) {
    if ("consumer" in placement) directed.add(placement.consumer);
    if (placement.kind === "computeInline") inlined.add(placement.target);
  }
  return { directed, inlined, declared };
}
