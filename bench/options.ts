import { Command, InvalidArgumentError } from "commander";
import { type GgmlType, ggmlTypeNamed } from "../src/gguf/types.ts";
import { canMakeWeights } from "./weights.ts";

export type Shape = readonly [inputs: number, outputs: number];

export interface Options {
  readonly types: readonly GgmlType[];
  /** Left out, each suite has its own. */
  readonly tokens?: readonly number[];
  readonly threads: readonly number[];
  readonly shapes: readonly Shape[];
  /** Parts of the names of the methods to time. Left out, all are. */
  readonly methods?: readonly string[];
  /** Parts of the names of what the tuning and layers suites run. Left out, they run all. */
  readonly pipelines?: readonly string[];
  /** For the layers suite: the time budget of each search that runs candidates, and the targets. */
  readonly budget?: number;
  readonly targets?: readonly string[];
  readonly rounds: number;
  /** Whether the linear suite also times relaxed SIMD. */
  readonly relaxed?: boolean;
  /** Whether the linear and binary suites also time the native target. */
  readonly native?: boolean;
  readonly json?: string;
  readonly chart?: string;
}

export function count(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text.trim())) throw new InvalidArgumentError(`"${text}" is not a positive whole number.`);
  return Number(text);
}

function shape(text: string): Shape {
  const sides = text.split(/[x×]/i);
  if (sides.length !== 2) throw new InvalidArgumentError(`"${text}" is not INPUTSxOUTPUTS, as in 4096x4096.`);
  return [count(sides[0]), count(sides[1])];
}

function weightType(text: string): GgmlType {
  const type = ggmlTypeNamed(text.trim().toUpperCase());
  if (!type || !canMakeWeights(type)) throw new InvalidArgumentError(`There are no test weights of type "${text}".`);
  return type;
}

export const listOf =
  <T>(parse: (text: string) => T) =>
  (text: string): T[] => [...new Set(text.split(",").map(parse))];

/** Together they take about two minutes. The rest take far longer. */
const usualSuites = ["linear", "binary", "stencils", "hexagon", "overhead"];

/** Reads the command line. Exits with a message if it is wrong. */
export function parseOptions(suiteNames: readonly string[]): { suites: readonly string[]; options: Options } {
  const command = new Command("npm run bench --")
    .description("Times bitloom beside its peers, in one interleaved run.")
    .argument("[suite...]", `any of ${suiteNames.join(", ")} (default: ${usualSuites.join(", ")}), or all`)
    .option("--types <list>", "weight types (default: Q4_0,TQ2_0)", listOf(weightType))
    .option("--tokens <list>", "token counts (default: 1,64; for binary, 64; for native, 1,8,64)", listOf(count))
    .option("--threads <list>", "thread counts (default: 1,2)", listOf(count))
    .option("--shapes <list>", "INPUTSxOUTPUTS of the layer (default: 4096x4096)", listOf(shape))
    .option("--methods <list>", "for methods, parts of the names of those to time (default: all)", listOf(String))
    .option(
      "--pipelines <list>",
      'for layers and tuning, parts of names; for tuning also "profile", "misses", "hexagon" (default: all)',
      listOf(String),
    )
    .option("--budget <seconds>", "for layers, the time for each search that runs candidates (default: 30)", count)
    .option("--targets <list>", "for layers, wasm, native or hexagon (default: wasm,hexagon)", listOf(String))
    .option("--rounds <count>", "timed turns for each contender (default: 9)", count)
    .option("--relaxed", "for linear, also time bitloom with relaxed SIMD")
    .option("--native", "for linear and binary, also time the native target")
    .option("--json <file>", "also write the results to this file")
    .option("--chart <file>", "also draw the one-thread figures of linear and binary as SVG")
    .addHelpText("after", "\nTo compare with another checkout of bitloom, see: npm run bench -- --list --help")
    .parse();
  const unknown = command.args.find((name) => name !== "all" && !suiteNames.includes(name));
  if (unknown !== undefined) command.error(`There is no suite "${unknown}". Choose from ${suiteNames.join(", ")}.`);
  const defaults: Options = {
    types: ["Q4_0", "TQ2_0"].map(weightType),
    threads: [1, 2],
    shapes: [[4096, 4096]],
    rounds: 9,
  };
  const named = command.args.includes("all") ? suiteNames : command.args;
  return { suites: named.length > 0 ? named : usualSuites, options: { ...defaults, ...command.opts() } };
}
