/**
 * A schedule is legal by the manual's rules, unless the generator knowingly takes a risk. It then notes the code of the
 * refusal that this may earn. Such a case is _daring_, and may be refused with those codes and no others.
 */
import type { Choices } from "./choices.ts";

export type Risks = Set<string>;

/** The weight of a choice that is probably illegal. */
export const reckless = 0.02;

/** Computing more than is needed reads more, perhaps past an Input, or past the bound or fold of a producer. */
export const ofComputingMore = ["out-of-bounds", "outside-bound", "fold-too-small"];

export function take(risks: Risks, codes: readonly string[]): void {
  for (const code of codes) risks.add(code);
}

/** Whether to go on with a directive that risks `codes`. With none, it always does. */
export function dares(choices: Choices, risks: Risks, codes: readonly string[], probability = reckless): boolean {
  if (codes.length > 0 && !choices.chance(probability)) return false;
  take(risks, codes);
  return true;
}

export const isDaring = (source: string): boolean => /^ {2}daring: /m.test(source);

/** The field of a trial that labels it. */
export const daringLines = (risks: Risks): string[] =>
  risks.size > 0 ? [`  daring: [${[...risks].map((code) => `"${code}"`).join(", ")}],`] : [];
