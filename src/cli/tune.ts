import { parse } from "node:path";
import { Command } from "commander";
import type { DspChoice } from "../../backends/hexagon/versions.ts";
import { InputError, quoted } from "../../ir/errors.ts";
import { printSchedule } from "../schedule/schedule.ts";
import { duration } from "../support/describe.ts";
import { targetFor } from "../targets/lookup.ts";
import { defaultTarget } from "../targets/registry.ts";
import { autotune } from "../tuning/autotune.ts";
import type { AutotuneOptions, TuningProgress } from "../tuning/options.ts";
import { measuredProfile } from "../tuning/profile.ts";
import { type Milestone, tuningPage } from "../tuning/report.ts";
import { ranked } from "../tuning/results.ts";
import { cornerFlag, dspFlag, number, targetFlag, vectorFloatsFlag } from "./flags.ts";
import { refuseToOverwrite, writeOutput } from "./output-file.ts";
import { loadPipelineModule } from "./pipeline-module.ts";

interface Options
  extends DspChoice,
    Pick<AutotuneOptions, "target" | "threads" | "measure" | "seconds" | "seed" | "onChip" | "matrixUnit"> {
  readonly log?: string;
  readonly out?: string;
  readonly save?: string;
  readonly recalibrate?: boolean;
}

const barWidth = 24;

function progressLine({ done, seconds, priced, trials }: TuningProgress): string {
  const filled = Math.round(done * barWidth);
  const best = ranked(trials)[0]?.measured;
  const counts = `${priced} priced, ${trials.length} run${best === undefined ? "" : `, best ${duration(best)}`}`;
  return `[${"#".repeat(filled)}${"-".repeat(barWidth - filled)}] ${seconds.toFixed(1)} s, ${counts}`;
}

/** A terminal's line is redrawn. Anything else gets a line for each quarter. */
function progressBar(): (progress: TuningProgress) => void {
  let quarters = 0;
  return (progress) => {
    const { done } = progress;
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${progressLine(progress)}${done === 1 ? "\n" : ""}`);
    else if (Math.floor(4 * done) > quarters) process.stderr.write(`${progressLine(progress)}\n`);
    quarters = Math.max(quarters, Math.floor(4 * done));
  };
}

async function tune(
  path: string,
  { out = `${parse(path).name}.tune.html`, save, recalibrate, ...given }: Options,
): Promise<void> {
  for (const source of [path, given.log]) {
    await refuseToOverwrite(out, source);
    if (save !== undefined) await refuseToOverwrite(save, source, "--save");
  }
  await refuseToOverwrite(out, save);
  const { output, schedule, example } = await loadPipelineModule(path, undefined, given.target);
  if (!example) {
    throw new InputError(
      "bad-pipeline-module",
      `${quoted(path)} must export \`inputs\` and \`extents\` to be tuned on.`,
    );
  }
  if (recalibrate) {
    const target = await targetFor(given, "pricing");
    await measuredProfile(target.pricing.modelledSeconds ? defaultTarget : target, given, true);
  }
  const options = { ...example, schedule, ...given };
  const [draw, stop] = [progressBar(), new AbortController()];
  const history: Milestone[] = [];
  const onProgress = (progress: TuningProgress): void => {
    const best = ranked(progress.trials)[0]?.measured;
    if (best !== undefined && (best !== history.at(-1)?.best || progress.done === 1))
      history.push({ at: progress.seconds, best });
    draw(progress);
  };
  // The first Ctrl-C keeps the best so far, and a second ends the process.
  process.once("SIGINT", () => stop.abort());
  const tuned = await autotune(output, { ...options, signal: stop.signal, onProgress });
  console.log(`const tuned = ${printSchedule(tuned.schedule)};`);
  if (save !== undefined) await writeOutput(save, `${JSON.stringify(tuned.schedule)}\n`);
  await writeOutput(out, await tuningPage(output, options, tuned, history));
  console.error(`Wrote ${[save, out].filter(Boolean).join(" and ")}`);
  if (tuned.faults.length > 0) process.exitCode = 1;
}

export function tuneCommand(): Command {
  return new Command("tune")
    .description("search for a fast schedule, print it as TypeScript, and write an HTML report")
    .argument(
      "<pipeline>",
      "a module that exports `output`, `inputs`, `extents`, and optionally `constant`, `schedule`",
    )
    .addOption(targetFlag("what to tune for", "pricing"))
    .addOption(dspFlag())
    .addOption(cornerFlag())
    .addOption(vectorFloatsFlag())
    .option("--on-chip", "on Hexagon, use VTCM, locked L2 and DMA where they fit the sample")
    .option("--matrix-unit", "on Hexagon, use the matrix unit, which is approximate")
    .option("--threads <count>", "threads that the schedule may use (default: one for each core)", number)
    .option("--measure <count>", "the most candidates to run; with 0 the model alone decides (default: 16)", number)
    .option("--seconds <time>", "the time budget", number)
    .option("--seed <number>", "varies the order of the search (default: 0)", number)
    .option("--log <file>", "a tuning log to resume from and append to")
    .option("--save <file>", "also write the winner as JSON")
    .option("--out <file>", "where to write the report (default: NAME.tune.html in this folder)")
    .option("--recalibrate", "measure this machine again first")
    .action(tune);
}
