import { Command } from "commander";
import { checkedSettings } from "../llama/generation.ts";
import { type GenerateOptions, type LlamaOptions, loadLlama, type Progress, type Statistics } from "../llama/index.ts";
import { formatBytes } from "../support/describe.ts";
import { cornerFlag, dspFlag, number, targetFlag, vectorFloatsFlag } from "./flags.ts";
import { printable } from "./table.ts";

interface Options
  extends GenerateOptions,
    Pick<LlamaOptions, "i2sBlock" | "target" | "dsp" | "corner" | "vectorFloats"> {
  readonly prompt: string;
  readonly threads?: number;
  readonly json?: boolean;
}

/** One line that is rewritten on a terminal, and a line for each quarter in a log. */
function progressPrinter(): (progress: Progress) => void {
  const { isTTY } = process.stderr;
  let shown = -1;
  return ({ loaded, total }) => {
    const percent = Math.floor((100 * loaded) / total);
    const stage = isTTY ? percent : Math.floor(percent / 25);
    if (stage === shown) return;
    shown = stage;
    const line = `Loading ${formatBytes(total)}: ${percent}%`;
    process.stderr.write(isTTY ? `\r${line}${percent === 100 ? "\n" : ""}` : `${line}\n`);
  };
}

/** A model's text must not reach a terminal as control codes. */
const shown = (text: string): string => (process.stdout.isTTY ? text.replace(/[^\n\t]+/g, printable) : text);

function summary({ promptTokens, promptTokensPerSecond, tokens, tokensPerSecond, stop }: Statistics): string {
  const rate = (perSecond: number): string => (perSecond > 0 ? ` at ${perSecond.toFixed(1)} a second` : "");
  const reason = stop === "context" ? " The model's context is full." : "";
  return `Read ${promptTokens} tokens${rate(promptTokensPerSecond)}, and wrote ${tokens}${rate(tokensPerSecond)}.${reason}`;
}

async function generate(file: string, given: Options): Promise<void> {
  const { prompt, json, target, dsp, corner, vectorFloats, threads, i2sBlock, ...options } = given;
  // A mistyped option is reported before the model is loaded.
  const settings = checkedSettings(options);
  const model = await loadLlama(file, {
    target,
    dsp,
    corner,
    vectorFloats,
    threads,
    i2sBlock,
    onProgress: progressPrinter(),
  });
  const stream = model.generate(prompt, settings);
  // Once nothing reads the text, there is no reason to make more.
  process.stdout.once("error", () => process.exit());
  let text = "";
  for await (const piece of stream) {
    text += piece.text;
    if (!json) process.stdout.write(shown(piece.text));
  }
  const { promptTokensPerSecond, tokensPerSecond } = stream.statistics;
  if (json) console.log(JSON.stringify({ text, promptTokensPerSecond, tokensPerSecond }));
  // The text gets no newline of its own, so that a file or a pipe receives it exactly.
  console.error(`${json ? "" : "\n"}${summary(stream.statistics)}`);
  model.dispose();
}

export function generateCommand(): Command {
  return new Command("generate")
    .description("continue a text with a GGUF model of the llama architecture")
    .argument("<file>", "path or URL of the model, or of any part of a split one")
    .option("--prompt <text>", "the text to continue", "")
    .option("--tokens <count>", "the most tokens to write", number, 256)
    .addOption(targetFlag("what to run on", "run"))
    .addOption(dspFlag())
    .addOption(cornerFlag())
    .addOption(vectorFloatsFlag())
    .option("--threads <count>", "threads to use (default: one for each core)", number)
    .option("--temperature <number>", "0 always takes the likeliest token (default: 0.8)", number)
    .option("--top-k <count>", "how many of the likeliest tokens may be drawn (default: 40)", number)
    .option("--seed <number>", "the same seed gives the same text (default: 0)", number)
    .option("--i2s-block <count>", "64 for I2_S weights that bitnet.cpp wrote on Arm (default: 128)", number)
    .option("--json", "print { text, promptTokensPerSecond, tokensPerSecond }")
    .action(generate);
}
