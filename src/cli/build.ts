import { join } from "node:path";
import { Command } from "commander";
import { type EmitOptions, emit } from "../emit/emit.ts";
import { dspFlag, scheduleFlag, targetFlag, vectorFloatsFlag } from "./flags.ts";
import { refuseToOverwrite, writeOutput } from "./output-file.ts";
import { loadPipelineModule } from "./pipeline-module.ts";

interface Options extends Omit<EmitOptions, "schedule"> {
  readonly schedule?: string;
  readonly out: string;
}

async function build(pipeline: string, { schedule: scheduleFile, out, ...options }: Options): Promise<void> {
  const { output, schedule } = await loadPipelineModule(pipeline, scheduleFile, options.target);
  const files = Object.entries(await emit(output, { ...options, schedule }));
  for (const [file] of files) {
    for (const source of [pipeline, scheduleFile]) await refuseToOverwrite(join(out, file), source);
  }
  for (const [file, contents] of files) {
    await writeOutput(join(out, file), contents);
    console.log(`Wrote ${join(out, file)} (${Buffer.byteLength(contents)} bytes)`);
  }
}

export function buildCommand(): Command {
  return new Command("build")
    .description("compile a pipeline to files that run without bitloom")
    .argument("<pipeline>", "a module that exports `output`, and optionally `schedule`")
    .addOption(scheduleFlag())
    .addOption(targetFlag("what to emit", "emit"))
    .addOption(dspFlag())
    .addOption(vectorFloatsFlag())
    .option("--name <name>", "of the files and the function (default: the output's name)")
    .option("--no-simd", "for wasm: use no SIMD instruction")
    .option("--out <folder>", "where to write the files", ".")
    .action(build);
}
