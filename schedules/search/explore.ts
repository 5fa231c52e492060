/** The part of the search that runs nothing: starting points from the pipeline's structure, then descents. */
import { type Choices, choicesFor, styles } from "./decisions.ts";
import { type Candidate, type Explorer, hopeless } from "./explorer.ts";

export const fastestFirst = (a: { seconds: number }, b: { seconds: number }): number => a.seconds - b.seconds;

/** The best of each family, the best family first. */
export function familyLeaders(candidates: readonly Candidate[]): Candidate[] {
  const sorted = candidates.toSorted(fastestFirst);
  return sorted.filter(({ family }, i) => sorted.findIndex((each) => each.family === family) === i);
}

/** Says whether there is time for another candidate, and may first do something else that is due. */
type MayGoOn = () => Promise<boolean>;

/** A rewritten form is worth this many times the usual work, and so is a pipeline whose every start is larger. */
const morePatience = 4;

/** A start whose code is too large gets a second try with the smallest tiles, from which a descent can grow. */
async function tryStarts(
  explorer: Explorer,
  all: readonly Choices[],
  mayGoOn: MayGoOn,
  patience = 1,
): Promise<boolean> {
  let abandoned = false;
  for (const choices of all) {
    for (const sized of [choices, { ...choices, ...choicesFor({ tiles: "small" }) }]) {
      const design = explorer.design(sized);
      do {
        if (explorer.candidates.length > 0 && !(await mayGoOn())) return false;
        await explorer.add(design, { patience });
      } while (explorer.setbackOf(design) === "late");
      if (!explorer.setbackOf(design)) break;
      abandoned ||= sized !== choices;
    }
  }
  return abandoned;
}

/** Where weights are bound, the best schedule nearly always repacks them, with or without a rewrite. */
async function addPromisingStarts(explorer: Explorer, mayGoOn: MayGoOn): Promise<void> {
  await tryStarts(explorer, explorer.rewrittenStarts(), mayGoOn, morePatience);
  const hasWeights = explorer.structure.nodes.some(({ constant, variables }) => constant && variables.length > 1);
  if (hasWeights) await tryStarts(explorer, [choicesFor({ vector: "pure", constants: "layout" })], mayGoOn);
}

async function addOtherStarts(explorer: Explorer, mayGoOn: MayGoOn): Promise<void> {
  const first = explorer.candidates.length;
  const best = (): Choices | undefined =>
    explorer.candidates
      .slice(first)
      .filter(({ design }) => design)
      .sort(fastestFirst)[0]?.design?.choices;
  const tryAll = (all: readonly Choices[], base = best()): Promise<boolean> =>
    tryStarts(
      explorer,
      all.map((choices) => ({ ...base, ...choices, ...choicesFor({ tiles: "usual" }) })),
      mayGoOn,
    );
  for (const care of styles.care) {
    const all = styles.producers.map((producers) => choicesFor({ producers, care }));
    let patience = 1;
    while ((await tryStarts(explorer, all, mayGoOn, patience)) && !explorer.best) patience *= morePatience;
    if (explorer.best) break;
  }
  if (explorer.problem.onChip) {
    await tryAll(styles.producers.map((producers) => choicesFor({ producers, memory: "on-chip" })));
  }
  const pairs = styles.constants.flatMap((constants) =>
    styles.vector.map((vector) => choicesFor({ vector, constants })),
  );
  await tryAll([...explorer.rewrittenStarts(), ...pairs]);
}

/** The fewest candidates that make a turn worth having. */
const shortDescent = 8;

/**
 * Spends about `effort`. `timeSpent` gives the share of its time that is gone, which only a slow machine reaches first.
 * It is awaited between candidates.
 */
export async function explore(explorer: Explorer, effort: number, timeSpent: () => Promise<number>): Promise<void> {
  const first = explorer.effort;
  const spent = async (): Promise<number> => Math.max((await timeSpent()) ** 2, (explorer.effort - first) / effort);
  const until = (share: number) => async (): Promise<boolean> => (await spent()) < share;
  const leaders = (count: number): Candidate[] =>
    familyLeaders(explorer.candidates.filter(({ design }) => design))
      .filter(({ seconds }, _, [best]) => seconds < hopeless * best.seconds)
      .slice(0, count);
  await addPromisingStarts(explorer, until(0.7));
  if (explorer.best) await explorer.descend(explorer.best, until(0.25));
  await addOtherStarts(explorer, until(0.7));

  // Several families get a short descent each, and then the best go on for as long as they gain.
  const onStarts = await spent();
  const turn = (shortDescent * onStarts) / Math.max(explorer.candidates.length, 1);
  const starts = leaders(Math.min(Math.max(Math.floor((0.6 - onStarts) / turn), 0), 6));
  for (const [i, start] of starts.entries()) {
    await explorer.descend(start, until(onStarts + ((0.6 - onStarts) * (i + 1)) / starts.length));
  }
  for (const leader of leaders(4)) await explorer.descend(leader, until(1));
}
