/** The fuzzer must find bugs that are put between it and the compiler. They need only the public interface. */
import { spawnSync } from "node:child_process";
import { ScheduleError } from "bitloom";
import { expect, test } from "vitest";
import { runCampaign } from "./campaign.ts";
import { type Judge, judge, judgeOn, targets, trialOf } from "./trial.ts";

/** Gives the source of what a faulty compiler would compute, or throws what it would. */
type Bug = (source: string) => string;

/** A case that the bug leaves alone is only interpreted, which is quick. `fuzz.test.ts` compiles the same seeds. */
const judgeWith =
  (bug: Bug): Judge =>
  async ([source]) => [
    await judge(trialOf(source), (trial) => {
      const corrupted = bug(source);
      return corrupted === source ? targets.interpreter(trial) : targets.wasm(trialOf(corrupted));
    }),
  ];

/** The rule holds only for powers of two. */
const remainderAsMask: Bug = (source) => source.replace(/\.mod\(([1-9]\d?)\)/g, (_, divisor) => `.and(${divisor - 1})`);

/** The guard of a reduction's last, partial block stops one iteration early. */
const shortTailGuard: Bug = (source) =>
  source.replace(/RDom\("(r\d+)", (\d+)\)/g, (whole, name, extent) => {
    const split = new RegExp(`\\.(?:split|vectorize|unroll)\\("${name}", (?:"\\w+", )*(\\d+)\\)`).exec(source);
    return split && extent % Number(split[1]) > 0 ? `RDom("${name}", ${extent - 1})` : whole;
  });

/** A reduction is taken for a race, though it is a fold. Daring cases are rightly refused with the same code. */
const cautiousRace: Bug = (source) => {
  if (/\.parallel\("r\d/.test(source)) throw new ScheduleError("race", "Its iterations may write the same element.");
  return source;
};

test.each([
  ["a wrong simplifier rule", remainderAsMask, /^wrong result$/],
  ["a wrong tail guard", shortTailGuard, /^wrong result$/],
  ["a needless refusal", cautiousRace, /^needless refusal: race/],
])("it finds %s", async (_, bug, reason) => {
  const tally = await runCampaign({
    seed: 1,
    cases: 300,
    target: "wasm",
    shrinkSeconds: () => 0,
    judge: judgeWith(bug),
  });
  expect(tally.failures.map((failure) => failure.reason)).toEqual([expect.stringMatching(reason)]);
  expect(tally.passed).toBe(false);
});

test("a campaign fails if too few cases ran, though none failed", async () => {
  const refusing: Judge = async () => [{ kind: "refused", reason: "slow-to-build", detail: "" }];
  const tally = await runCampaign({ seed: 1, cases: 5, target: "wasm", shrinkSeconds: () => 0, judge: refusing });
  expect(tally.failures).toEqual([]);
  expect(tally.passed).toBe(false);
  expect(tally.summary).toMatch(/0 ran and agreed \(0\.0%\)[\s\S]*Too few cases ran/);
});

test("a case that breaks its batch is blamed alone", async () => {
  let culprit: string | undefined;
  const sharing: Judge = async (sources) => {
    culprit ??= sources[2];
    if (!sources.includes(culprit)) return judgeOn(targets.interpreter)(sources);
    return sources.map(() => ({ kind: "failed", reason: "crash", detail: "" }));
  };
  const campaign = { seed: 1, cases: 6, batch: 4, shrinkSeconds: () => 0, failed: () => true, judge: sharing };
  const tally = await runCampaign({ ...campaign, target: "interpreter" });
  expect(tally.cases).toBe(6);
  expect(tally.failures.map(({ seed }) => seed)).toEqual([3]);
});

test.each([
  [3, 0, "3 ran and agreed (100.0%)"],
  [0, 1, "Too few cases ran"],
])("the command, given %i cases, exits with %i", (cases, code, text) => {
  const flags = ["--seed", "1", "--cases", String(cases), "--target", "interpreter"];
  const { status, stdout } = spawnSync(process.execPath, ["test/fuzz/launch.mjs", ...flags], { encoding: "utf8" });
  expect(stdout).toContain(text);
  expect(status).toBe(code);
});
