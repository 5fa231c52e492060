/** Tries the search's own schedules on the fuzzer's pipelines. */
import { ScheduleError } from "bitloom";
import { emptySchedule } from "../../ir/schedule.ts";
import { Explorer } from "../../schedules/search/explorer.ts";
import { randomDesign } from "../../schedules/search/random.ts";
import { randomWords } from "../../src/support/random.ts";
import { problemFor } from "../../src/tuning/autotune.ts";
import { caseAt } from "../fuzz/campaign.ts";
import { judge, targets, trialOf } from "../fuzz/trial.ts";

/** What became of a default design and of a random one: "agreed", "refused", or what went wrong. */
export async function tryDesigns(seed) {
  const trial = {
    ...trialOf(caseAt(seed).source),
    schedule: emptySchedule,
    mustBeRefused: false,
    daring: [],
  };
  const { outputs, inputs, extents, threads, bound: constant } = trial;
  const problem = await problemFor(outputs, { inputs, extents, threads, constant }).catch((error) => {
    if (error.code !== "empty-sample" && !(error instanceof ScheduleError)) throw error;
  });
  if (!problem) return [];
  const outcomes = [];
  let draws = 0;
  const random = () => randomWords(1, 1000 * seed + draws++)[0] / 2 ** 32;
  const crashed = (_, error) => outcomes.push(`seed ${seed}: ${error.stack}`);
  const explorer = new Explorer(problem, { pause: async () => {}, crashed, random });
  for (const design of [explorer.design({}), randomDesign(explorer, random)]) {
    const candidate = await explorer.add(design);
    const estimate = candidate && (await explorer.confirm(candidate));
    if (!estimate) outcomes.push("refused");
    else if (!(estimate.seconds > 0 && candidate.seconds > 0))
      outcomes.push(`seed ${seed}: ${estimate.seconds} seconds`);
    else {
      const outcome = await judge({ ...trial, schedule: design.schedule }, targets.wasm);
      const mayDiffer = design.reordersFloats && outcome.reason === "wrong result";
      outcomes.push(outcome.kind === "agreed" || mayDiffer ? "agreed" : `seed ${seed}: ${outcome.detail}`);
    }
  }
  return outcomes;
}
