import { execSync } from "node:child_process";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Command } from "commander";
import { manifestOf } from "../../test/support/checkout.ts";
import { count, listOf } from "../options.ts";
import { parseRun, type Result, type Run, runText } from "./run.ts";
import { chosenCases, measureCase, type Settings } from "./session.ts";
import { openSide, type Side } from "./side.ts";
import { countsOf, verdictOf } from "./verdict.ts";

interface Options extends Settings {
  readonly against?: string;
  readonly save?: string;
  readonly list?: boolean;
}

const root = fileURLToPath(new URL("../..", import.meta.url));
/** npm runs scripts from the package's root, and keeps the user's folder in INIT_CWD. */
const userPath = (path: string): string => resolve(process.env.INIT_CWD ?? "", path);

/** A checkout's folder, or a saved run. */
function baselineAt(path: string): string | Run {
  if (!existsSync(path)) throw new Error(`${path} does not exist.`);
  if (!statSync(path).isDirectory()) return countsOf(parseRun(readFileSync(path), path));
  manifestOf(path);
  return path;
}

async function measure(sides: readonly Side[], options: Options): Promise<Run[]> {
  const chosen = chosenCases(await sides[0].list(), options);
  const results = sides.map((): Record<string, Result> => ({}));
  for (const [index, each] of chosen.entries()) {
    console.error(`[${index + 1}/${chosen.length}] ${each.name}`);
    for (const [at, result] of (await measureCase(each, sides, options)).entries()) results[at][each.name] = result;
  }
  const machine = `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, Node ${process.versions.node}`;
  return sides.map(({ label }, at) => ({ checkout: label, machine, cases: results[at] }));
}

function report(ours: Run, theirs: Run | undefined): void {
  const { text, problems } = verdictOf(ours, theirs);
  const meaning = theirs ? `, against ${theirs.checkout}. A ratio is ours over theirs, so below 1 is better.` : "";
  console.log([`${ours.checkout}${meaning}`, ours.machine, text, ...problems].join("\n"));
  if (problems.length > 0) process.exitCode = 1;
}

async function compare(options: Options): Promise<void> {
  const [against, save] = [options.against, options.save].map((path) => path && userPath(path));
  const baseline = against === undefined ? undefined : baselineAt(against);
  if (save !== undefined && !existsSync(dirname(save))) throw new Error(`The folder of ${save} does not exist.`);
  // A stale build would be measured as if it were the sources.
  execSync("npm run --silent build", { cwd: root, stdio: "inherit" });
  const sides = [root, ...(typeof baseline === "string" ? [baseline] : [])].map(openSide);
  process.once("exit", () => {
    for (const side of sides) side.close();
  });
  process.once("SIGINT", () => process.exit(130));
  try {
    if (options.list) {
      for (const { name } of chosenCases(await sides[0].list(), options)) console.log(name);
      return;
    }
    const [ours, theirs] = await measure(sides, options);
    report(ours, typeof baseline === "string" ? theirs : baseline);
    if (save !== undefined) writeFileSync(save, runText(ours));
  } finally {
    for (const side of sides) side.close();
  }
}

const command = new Command("npm run bench --")
  .description("Measures this checkout, alone or in turns with another.")
  .option("--against <path>", "a built checkout, or a saved run, of which only packets and cycles are compared")
  .option("--save <file>", "write this checkout's figures as JSON")
  .option("--cases <list>", "parts of the names of the cases to measure (default: all)", listOf(String))
  .option("--packets", "only count Hexagon's packets and cycles, which do not depend on the machine")
  .option("--rounds <count>", "timed turns for each checkout", count, 9)
  .option("--list", "print the cases' names, and measure nothing")
  .parse();

await compare(command.opts<Options>()).catch((error: Error) => command.error(error.message));
