/** Times engines that run one model, and checks that they agree. */
import { setTimeout as pause } from "node:timers/promises";
import { type Llama, type LlamaOptions, loadLlama } from "bitloom/llama";
import { formatTable } from "../src/cli/table.ts";
import { median } from "./measure.ts";
import type { Options } from "./options.ts";
import type { Report } from "./suite.ts";
import { promptOf, timingModel } from "./timing-model.ts";
import type { Quantizer } from "./weights.ts";
import { bitloomInNode, type Completion, type Writer } from "./writers.ts";

const [layers, tokensWritten, shortestPrompt] = [4, 16, 4];
/** For the last engine's workers, compiler and collector to fall quiet. */
const restMilliseconds = 500;
const phases = ["prompt", "generation"] as const;

/** Tokens a second, for each engine by its name. */
type Rates = Record<string, Record<(typeof phases)[number], number>>;

export interface Rival {
  readonly name: string;
  /** Whether it is bitloom too, and so must write the same text. */
  readonly ours: boolean;
  open(file: Uint8Array, threads: number, model: Llama): Promise<Writer>;
}

export interface Field {
  /** What the table calls bitloom in this process. */
  readonly name: string;
  readonly target?: LlamaOptions["target"];
  readonly rivals: readonly Rival[];
  /** Says which peer there is, or which is missing. */
  readonly remark: string;
}

/** Engines round activations in their own ways, so a near tie may fall either way. */
function checkAgreement(model: Llama, prompt: string, ours: Completion, rival: Rival, theirs: Completion): void {
  if (theirs.promptTokens !== ours.promptTokens)
    throw new Error(`${rival.name} read ${theirs.promptTokens} tokens, and bitloom ${ours.promptTokens}`);
  if (rival.ours && theirs.text !== ours.text) throw new Error(`bitloom wrote another text ${rival.name}`);
  const logits = model.logits(prompt);
  const likeliest = [...logits.keys()].sort((a, b) => logits[b] - logits[a]).slice(0, 3);
  if (!likeliest.some((token) => model.detokenize([token]) === theirs.text.trim().split(" ")[0]))
    throw new Error(`${rival.name}'s first token is not among bitloom's three likeliest`);
}

/** The engines take turns, after one turn each to warm up. */
async function race(field: Field, file: Uint8Array, threads: number, prompt: string, rounds: number): Promise<Rates> {
  const { name, target, rivals } = field;
  const model = await loadLlama(file, { threads, target });
  const writers: Writer[] = [bitloomInNode(model)];
  try {
    for (const rival of rivals) writers.push(await rival.open(file, threads, model));
    for (const writer of writers) await writer.complete(promptOf(8), 4);
    const turns = writers.map((): Completion[] => []);
    for (let round = 0; round < rounds; round++) {
      for (const [i, writer] of writers.entries()) {
        await pause(restMilliseconds);
        turns[i].push(await writer.complete(prompt, tokensWritten));
      }
    }
    for (const [i, rival] of rivals.entries()) checkAgreement(model, prompt, turns[0][0], rival, turns[i + 1][0]);
    const medians = (each: readonly Completion[]): Rates[string] => ({
      prompt: median(each.map((turn) => turn.prompt)),
      generation: median(each.map((turn) => turn.generation)),
    });
    return Object.fromEntries(turns.map((each, i) => [i === 0 ? name : rivals[i - 1].name, medians(each)]));
  } finally {
    for (const writer of writers) await writer.close();
  }
}

interface Result {
  readonly name: string;
  readonly threads: number;
  readonly rates: Rates;
}

function tableOf({ name, rivals }: Field, results: readonly Result[]): string {
  const ours = [name, ...rivals.filter((rival) => rival.ours).map((rival) => rival.name)];
  const peers = rivals.filter((rival) => !rival.ours).map((rival) => rival.name);
  const pairs = peers.flatMap((peer) => ours.map((own) => [own, peer]));
  const titles = ["threads", ...ours, ...peers, ...pairs.map((pair) => pair.join(" ÷ "))];
  const rows = results.flatMap(({ name, threads, rates }) =>
    phases.map((phase) => [
      `${name}, ${phase}`,
      String(threads),
      ...[...ours, ...peers].map((engine) => rates[engine][phase].toFixed(1)),
      ...pairs.map(([own, peer]) => (rates[own][phase] / rates[peer][phase]).toFixed(2)),
    ]),
  );
  return formatTable([{ title: "case" }, ...titles.map((title) => ({ title, right: true }))], rows);
}

export async function raceModels(field: Field, options: Options, quantize?: Quantizer): Promise<Report> {
  // A turn can take seconds.
  const rounds = Math.ceil(options.rounds / 3);
  const lengths = (options.tokens ?? [64]).map((tokens) => Math.max(tokens, shortestPrompt));
  const results: Result[] = [];
  const failures: string[] = [];
  for (const type of options.types) {
    const file = timingModel(type, layers, quantize);
    for (const length of lengths) {
      for (const threads of options.threads) {
        const name = `${type.name}, ${length} + ${tokensWritten} tokens`;
        await race(field, file, threads, promptOf(length), rounds).then(
          (rates) => results.push({ name, threads, rates }),
          (error: Error) => failures.push(`${name}, threads ${threads}: ${error.message}`),
        );
      }
    }
  }
  const heading = `Tokens a second through ${layers} layers in the shape of Llama 3.2 1B's.`;
  return { text: [field.remark, heading, tableOf(field, results)].join("\n"), results, failures };
}
