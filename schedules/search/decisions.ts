/**
 * A schedule is built by a series of decisions, each with a default that follows from the ones before it. A candidate
 * is the set of decisions in which it departs from the defaults, so one change carries its consequences with it.
 */

export type Choice = string | number | boolean;
export type Choices = Readonly<Record<string, Choice>>;

/** From the kind that most often matters to the kind that least often does. */
export const decisionKinds = [
  "form",
  "style",
  "lanes",
  "copies",
  "order",
  "place",
  "memory",
  "vector",
  "parallel",
  "block",
  "layout",
  "ahead",
  "prefetch",
  "tail",
] as const;

export interface Decision {
  readonly kind: (typeof decisionKinds)[number];
  readonly key: string;
  /** The Func that it is about. Empty if it is about all of them. */
  readonly func: string;
  /** The other choices that are worth trying next. */
  readonly alternatives: readonly Choice[];
}

export interface Question<T extends Choice> {
  readonly kind: Decision["kind"];
  readonly func: string;
  /** Tells it from the other decisions of its kind and Func. */
  readonly about?: readonly unknown[];
  readonly usual: T;
  /** Every choice, or for a number the ones near a given one. */
  readonly options: readonly T[] | ((chosen: T) => readonly T[]);
  /** An earlier choice may no longer be possible. It then gives way to the default. */
  readonly allows?: (choice: T) => boolean;
}

export class Decider {
  readonly made: Decision[] = [];
  readonly #choices: Choices;

  constructor(choices: Choices) {
    this.#choices = choices;
  }

  decide<T extends Choice>({ kind, func, about = [], usual, options, allows }: Question<T>): T {
    const key = keyFor(kind, func, about);
    const isPossible = allows ?? ((choice: T) => typeof options === "function" || options.includes(choice));
    const given = this.#choices[key] as T | undefined;
    const chosen = given !== undefined && isPossible(given) ? given : usual;
    const near = typeof options === "function" ? options(chosen) : options;
    const alternatives = [...new Set(near)].filter((choice) => choice !== chosen && isPossible(choice));
    if (alternatives.length > 0) this.made.push({ kind, key, func, alternatives });
    return chosen;
  }
}

export const keyFor = (kind: Decision["kind"], func: string, about: readonly unknown[]): string =>
  JSON.stringify([kind, func, ...about]);

/** Decisions that set the defaults of every Func at once. The first option of each is its own default. */
export const styles = {
  /** What a reduction's lanes run along. `pairs` is both: neighbours in the reduction, for several results. */
  vector: ["contiguous", "pure", "reduction", "pairs", "other"],
  /** What is precomputed from constant inputs: only what is costly, a better layout too, or all that can be. */
  constants: ["costly", "layout", "values"],
  /** Where a Func goes whose values are each read several times. */
  producers: ["tiles", "sliding", "root", "inline"],
  /** Whether on-chip memory and engines are used wherever they fit. */
  memory: ["cached", "on-chip"],
  /**
   * Fallbacks for when lowering refuses the usual: a tile that is small at the sample's sizes may have no constant
   * bound, and is then split; failing that, everything stored goes to the root.
   */
  care: ["none", "split", "root"],
  /** A fallback for when the usual register tiles make too much code to price. */
  tiles: ["usual", "small"],
} as const;

export type Style = { readonly [Name in keyof typeof styles]: (typeof styles)[Name][number] };

export function decideStyle(decider: Decider, onChip = false): Style {
  const one = <T extends string>(name: keyof Style, options: readonly T[]): T =>
    decider.decide({ kind: "style", func: "", about: [name], usual: options[0], options });
  const fallback = <T extends string>(name: keyof Style, options: readonly T[]): T =>
    decider.decide({ kind: "style", func: "", about: [name], usual: options[0], options: () => [] });
  return {
    vector: one("vector", styles.vector),
    constants: one("constants", styles.constants),
    producers: one("producers", styles.producers),
    memory: onChip ? one("memory", styles.memory) : "cached",
    care: fallback("care", styles.care),
    tiles: fallback("tiles", styles.tiles),
  };
}

export const choicesFor = (style: Partial<Style>): Choices =>
  Object.fromEntries(Object.entries(style).map(([name, choice]) => [keyFor("style", "", [name]), choice]));
