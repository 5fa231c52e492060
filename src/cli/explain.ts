import { parse } from "node:path";
import { Command } from "commander";
import type { DspChoice } from "../../backends/hexagon/versions.ts";
import { allocationsOf } from "../explain/allocations.ts";
import { exampleEvaluator, profileExample } from "../explain/example-run.ts";
import { explainWithProgram } from "../explain/explain.ts";
import { reportPage } from "../explain/page.ts";
import { printSchedule } from "../schedule/schedule.ts";
import { machineOptionsOf } from "../targets/options.ts";
import type { TargetName } from "../targets/registry.ts";
import { cornerFlag, dspFlag, scheduleFlag, targetFlag, vectorFloatsFlag } from "./flags.ts";
import { refuseToOverwrite, writeOutput } from "./output-file.ts";
import { loadPipelineModule, type PipelineModule } from "./pipeline-module.ts";

interface Options extends DspChoice {
  readonly schedule?: string;
  readonly out?: string;
  readonly target: TargetName<"explain">;
}

async function pageFor({ output, schedule, example }: PipelineModule, given: Options): Promise<string> {
  const options = { ...machineOptionsOf(given), schedule, target: given.target };
  const { explanation, program } = await explainWithProgram(output, options);
  const profile = example && (await profileExample(output, options, example));
  return reportPage({
    title: program.outputs.map(({ name }) => name).join(", "),
    explanation,
    schedule: schedule && printSchedule(schedule),
    allocations: allocationsOf(
      program,
      example && (profile?.runs || profile?.hexagon) ? exampleEvaluator(program, example) : undefined,
    ),
    profile,
  });
}

export function explainCommand(): Command {
  return new Command("explain")
    .description("write an HTML page with a pipeline's algorithm, loops, allocations and hot spots")
    .argument(
      "<pipeline>",
      "a module that exports `output`, and optionally `schedule`, `inputs`, `extents`, `constant`",
    )
    .addOption(scheduleFlag())
    .addOption(targetFlag("what to compile for", "explain"))
    .addOption(dspFlag())
    .addOption(cornerFlag())
    .addOption(vectorFloatsFlag())
    .option("--out <file>", "where to write the page (default: NAME.explain.html in this folder)")
    .action(async (pipeline: string, options: Options) => {
      const { schedule, out = `${parse(pipeline).name}.explain.html` } = options;
      await refuseToOverwrite(out, pipeline);
      await refuseToOverwrite(out, schedule);
      await writeOutput(out, await pageFor(await loadPipelineModule(pipeline, schedule, options.target), options));
      console.log(`Wrote ${out}`);
    });
}
