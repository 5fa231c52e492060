/** The part of the recorder that runs with "bitloom" naming the release. Its arguments are the checkout and the fixtures' folder. */
import { copyFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { autotune, type Func, machineProfile } from "bitloom";
import { resultOf } from "./cases/case.ts";
import { caseNamed, cases, tunedCases } from "./cases/index.ts";
import type { SavedCase } from "./releases.ts";

const [checkout, folder] = process.argv.slice(2);

// In public a pipeline's hash appears only in a log, and tuning every case would take an hour.
const internal = (path: string) => import(pathToFileURL(join(checkout, "dist/src", path)).href);
const { pipelineOf } = await internal("language/pipeline.js");
const { pipelineFingerprint } = await internal("tuning/fingerprint.js");

function identityOf(output: Func): Pick<SavedCase, "pipeline" | "funcs"> {
  const pipeline = pipelineOf(output);
  const funcs = pipeline.funcs.map(({ name, variables }) => [name, variables.map((variable) => variable.name)]);
  return { pipeline: pipelineFingerprint(pipeline), funcs: Object.fromEntries(funcs) };
}

const lines: string[] = [];
for (const { name, make } of cases) {
  const subject = make();
  const { output, schedule } = subject;
  const result = await resultOf(subject, { schedule, target: "interpreter" });
  const saved: SavedCase = { name, ...identityOf(output), schedule, result };
  lines.push(`${JSON.stringify(saved)}\n`);
}
writeFileSync(join(folder, "cases.jsonl.gz"), gzipSync(lines.join(""), { level: 9 }));

await machineProfile();
const cache = join(process.env.XDG_CACHE_HOME as string, "bitloom");
const [profile] = readdirSync(cache).filter((name) => name.startsWith("machine-"));
copyFileSync(join(cache, profile), join(folder, profile));

for (const name of tunedCases) {
  const { options, make } = caseNamed(name);
  const { output, inputs, extents } = make();
  const log = join(folder, "logs", `${name.replace(/\W+/g, "-")}.jsonl`);
  const { trials } = await autotune(output, { ...options, inputs, extents, threads: 1, measure: 2, seconds: 60, log });
  if (trials.length === 0) throw new Error(`Tuning "${name}" ran no trial, so it has no log.`);
}
