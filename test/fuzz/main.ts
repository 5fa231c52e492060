/** `npm run fuzz`. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { type Family, families } from "./arbitrary.ts";
import { report, runCampaign } from "./campaign.ts";
import { IsolatedJudge } from "./isolated.ts";
import type { Failure, Tally } from "./tally.ts";
import { type TargetName, targets } from "./trial.ts";

interface Options {
  cases?: number;
  seconds?: number;
  seed: number;
  target: TargetName;
  family?: Family;
  caseSeconds: number;
  shrink: boolean;
  shrinkSeconds: number;
  keepGoing?: boolean;
}

function whole(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("It must be a whole number below a billion.");
  return Number(text);
}

const options = new Command("npm run fuzz --")
  .description("Compares random pipelines under random schedules with the interpreter.")
  .option("--cases <n>", "stop after this many cases (default: 1000, unless --seconds is given)", whole)
  .option("--seconds <s>", "start no case after this long", whole)
  .option("--seed <k>", "case n is drawn from seed k + n", whole, Date.now() % 1e9)
  .addOption(new Option("--target <t>", "what to test").choices(Object.keys(targets)).default("wasm"))
  .addOption(new Option("--family <f>", "draw only one kind of case").choices(Object.keys(families)))
  .option("--case-seconds <s>", "the longest that one case may take", whole, 90)
  .option("--no-shrink", "report a failure as it was drawn")
  .option("--shrink-seconds <s>", "the longest to spend shrinking one failure", whole, 30)
  .option("--keep-going", "go on after a failure, and write each to a file")
  .parse()
  .opts<Options>();

/** Later failures of one reason are usually the same fault. */
const shrunkPerReason = 3;
/** Starting a C compiler and reading its headers takes longer than building most cases. */
const casesInABuild = 24;
const folder = mkdtempSync(join(tmpdir(), "bitloom-fuzz-"));
const fileOf = ({ seed }: Failure): string => join(folder, `seed-${seed}.mts`);

function record(failure: Failure): boolean {
  writeFileSync(fileOf(failure), `${failure.program}\n${failure.detail.replace(/^/gm, "// ")}\n`);
  console.log(options.keepGoing ? `${fileOf(failure)}: ${failure.reason}` : report(failure));
  return options.keepGoing === true;
}

function summarise({ summary, failures }: Tally): void {
  console.log(`\n${summary}`);
  for (const reason of new Set(failures.map((failure) => failure.reason))) {
    const alike = failures
      .filter((failure) => failure.reason === reason)
      .sort((a, b) => a.program.length - b.program.length);
    console.log(`  failed ${alike.length}: ${reason}\n    shortest: ${fileOf(alike[0])}`);
  }
}

console.log(`Seed ${options.seed}, target ${options.target}.`);
const isolated = new IsolatedJudge(options.target, options.caseSeconds);
process.on("exit", () => isolated.stop());
const tally = await runCampaign({
  seed: options.seed,
  cases: options.cases ?? (options.seconds === undefined ? 1000 : Infinity),
  seconds: options.seconds,
  target: options.target,
  family: options.family,
  shrinkSeconds: (earlier) => (options.shrink && earlier < shrunkPerReason ? options.shrinkSeconds : 0),
  judge: isolated.judge,
  batch: options.target.startsWith("c-") ? casesInABuild : 1,
  progressed: ({ cases, failures }) => cases % 500 === 0 && console.log(`${cases} cases, ${failures.length} failed.`),
  failed: record,
});
isolated.stop();
summarise(tally);
if (tally.failures.length === 0) rmSync(folder, { recursive: true, force: true });
process.exitCode = tally.passed ? 0 : 1;
