/** Runs many cases, and shrinks those that fail. */
import { resolve } from "node:path";
import fc from "fast-check";
import { type Case, casesOf, type Family } from "./arbitrary.ts";
import { isDaring } from "./risks.ts";
import { type Failure, Tally } from "./tally.ts";
import { type Judge, judgeOn, namesUsedBy, type Outcome, type TargetName, targets } from "./trial.ts";

export interface Campaign {
  /** Case n is drawn from `seed + n`. */
  readonly seed: number;
  readonly cases: number;
  readonly seconds?: number;
  readonly target: TargetName;
  /** Left out, every tenth case is a rewrite, and on the target `npu` every tenth is for the matrix unit. */
  readonly family?: Family;
  /** How long to shrink a failure, given how many of its reason have come before. */
  shrinkSeconds(earlier: number): number;
  /** Left out, cases run in this process. */
  readonly judge?: Judge;
  /** How many cases the judge is given at once. Left out, one. */
  readonly batch?: number;
  /** Told after each case. */
  progressed?(tally: Tally): void;
  /** Gives whether to go on. Left out, the first failure ends the campaign. */
  failed?(failure: Failure): boolean;
}

export const caseAt = (seed: number, family: Family = seed % 10 === 9 ? "rewrites" : "general"): Case =>
  fc.sample(casesOf(family), { seed, numRuns: 1 })[0];

function programOf({ source }: Case, target: TargetName): string {
  // npm and vitest both run in the repository's root.
  const pathOf = (relative: string): string => JSON.stringify(resolve(relative));
  return [
    "// From the repository's root: node --import ./test/support/typescript.mjs FILE.mts",
    `import { ${namesUsedBy(source).join(", ")} } from ${pathOf("src/index.ts")};`,
    `import { judge, repeated, targets } from ${pathOf("test/fuzz/trial.ts")};`,
    "",
    source,
    `const outcome = await judge(trial, targets["${target}"]);`,
    "console.log(outcome);",
    'process.exitCode = outcome.kind === "failed" ? 1 : 0;',
    "",
  ].join("\n");
}

const run = (cases: readonly Case[], { target, judge = judgeOn(targets[target]) }: Campaign): Promise<Outcome[]> =>
  judge(cases.map(({ source }) => source));

/** One case can break the build or the process that a batch shares, so those that fail are tried again alone. */
async function runBatch(cases: readonly Case[], campaign: Campaign): Promise<Outcome[]> {
  const together = await run(cases, campaign);
  if (cases.length === 1) return together;
  const alone: Outcome[] = [];
  for (const [i, outcome] of together.entries())
    alone.push(outcome.kind === "failed" ? (await run([cases[i]], campaign))[0] : outcome);
  // A failure that does not come again is still one, unless it was the sum of the cases' times.
  const isExplained = alone.some(({ kind }) => kind === "failed");
  return together.map((outcome, i) =>
    isExplained || (outcome.kind === "failed" && outcome.reason === "unfinished") ? alone[i] : outcome,
  );
}

/** Keeps to failures of the same reason, so that a rare fault does not shrink into a common one. */
async function shrunk(first: Case, failure: Failure, campaign: Campaign, seconds: number): Promise<Failure> {
  const deadline = Date.now() + 1000 * seconds;
  let smallest = failure;
  const property = fc.asyncProperty(casesOf(first.family), async (each) => {
    if (each === first) return false;
    if (Date.now() > deadline) return true;
    const [outcome] = await run([each], campaign);
    if (outcome.kind !== "failed" || outcome.reason !== failure.reason) return true;
    smallest = { ...failure, detail: outcome.detail, program: programOf(each, campaign.target) };
    return false;
  });
  if (seconds > 0) await fc.check(property, { examples: [[first]], numRuns: 1 });
  return smallest;
}

export async function runCampaign(campaign: Campaign): Promise<Tally> {
  const { target, family, batch = 1 } = campaign;
  const tally = new Tally();
  const deadline = Date.now() + 1000 * (campaign.seconds ?? Infinity);
  while (tally.cases < campaign.cases && Date.now() < deadline) {
    const length = Math.min(batch, campaign.cases - tally.cases);
    const seeds = Array.from({ length }, (_, i) => campaign.seed + tally.cases + i);
    const cases = seeds.map((seed) =>
      caseAt(seed, family ?? (target === "npu" && seed % 10 === 4 ? "tiles" : undefined)),
    );
    for (const [i, outcome] of (await runBatch(cases, campaign)).entries()) {
      tally.count(outcome, isDaring(cases[i].source));
      if (outcome.kind === "failed") {
        const { reason, detail } = outcome;
        const seconds = campaign.shrinkSeconds(tally.failures.filter((earlier) => earlier.reason === reason).length);
        const drawn = { seed: seeds[i], reason, detail, program: programOf(cases[i], target) };
        const failure = await shrunk(cases[i], drawn, campaign, seconds);
        tally.failures.push(failure);
        if (!campaign.failed?.(failure)) return tally;
      }
      campaign.progressed?.(tally);
    }
  }
  return tally;
}

export const report = ({ seed, reason, detail, program }: Failure): string =>
  `Seed ${seed}: ${reason}\n${detail}\n\n${program}`;
