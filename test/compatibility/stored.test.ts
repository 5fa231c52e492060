/** What a release stored keeps opening: schedules, tuning logs and the machine profile. */
import { readFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { autotune, compile, linear, parseSchedule, type Schedule, schedule } from "bitloom";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { runProgram } from "../support/program.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { type Case, resultOf, type Subject } from "./cases/case.ts";
import { caseNamed } from "./cases/index.ts";
import { jsonLines, releases } from "./releases.ts";

const compilesAll = process.env.BITLOOM_COMPILE_ALL === "1";

/** `compile` refuses this, unless it finds the pipeline in a log and takes the log's schedule instead. */
const notInLog = schedule((s) => s.func("the log has no entry for this pipeline's hash").computeRoot());

/** Directives apply in order. Being refused at this last one shows that the others apply, and saves lowering them. */
const stopping = (base: Schedule): Schedule => schedule(base, (s) => s.func("the last directive").computeRoot());
const expectToApply = (compiling: Promise<unknown>) => expect(compiling).rejects.toThrow('"the last directive"');

function storeOf(entries: readonly object[]) {
  return { read: () => entries.map((entry) => `${JSON.stringify(entry)}\n`).join(""), append: vi.fn() };
}

/** Integers are exact. A schedule may reorder a float sum, and halves and HVX floats round more coarsely. */
function expectResult(actual: number[], expected: readonly number[], { output }: Subject, options: Case["options"]) {
  const share = output.type === "f16" || options.vectorFloats ? 4e-3 : output.type === "f32" ? 2e-5 : 0;
  const bound = share * Math.max(...expected.map(Math.abs));
  expect(actual.map((value, at) => (Math.abs(value - expected[at]) <= bound ? expected[at] : value))).toEqual(expected);
}

/** The name under which every release so far stores what it measured on this machine. */
const engine = `V8 ${process.versions.v8.split(".").slice(0, 2).join(".")}`;
const thisMachine = `${cpus()[0]?.model.trim() ?? process.arch}, ${availableParallelism()} cores, ${engine}`;

function profileFile(machine: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const unit of machine.split("")) hash = BigInt.asUintN(64, (hash ^ BigInt(unit.charCodeAt(0))) * 0x100000001b3n);
  return `machine-${hash.toString(16).padStart(16, "0")}.json`;
}

describe.each(releases)("release $version", ({ folder, list, read, cases }) => {
  const saved = cases();
  const logs = list("logs").map((file) => {
    const found = saved.find(({ name }) => `${name.replace(/\W+/g, "-")}.jsonl` === file);
    return [file, found, jsonLines(read(`logs/${file}`))] as const;
  });
  const [[, , [anEntry]]] = logs;

  test.each(saved.map((each) => [each.name, each]))(
    "%s",
    async (name, { pipeline, funcs, schedule: stored, result }) => {
      const { options, compiled, make } = caseNamed(name);
      const subject = make();
      const opened = parseSchedule(JSON.stringify(stored));
      expect(opened.directives).toEqual(stored.directives);

      const naming = schedule((s) => {
        for (const [func, vars] of Object.entries(funcs)) {
          const stage = s.func(func).computeRoot();
          if (vars.length > 0) stage.reorder(...vars);
        }
      });
      const log = storeOf([{ ...anEntry, pipeline, target: "interpreter", schedule: stopping(naming) }]);
      await expectToApply(compile(subject.output, { log, schedule: notInLog, target: "interpreter" }));
      await expectToApply(compile(subject.output, { schedule: stopping(opened), target: "interpreter" }));

      const generates = compiled || compilesAll;
      if (!generates && !/ wasm 1( ternary)?$/.test(name)) return;
      const settings: Case["options"] = generates ? options : { target: "interpreter" };
      expectResult(await resultOf(subject, { ...settings, schedule: opened }), result, subject, settings);
    },
  );

  test.each(logs)("the log %s is compiled from, and resumed", async (file, { name, result }, entries) => {
    const warn = vi.spyOn(console, "warn");
    onTestFinished(() => warn.mockRestore());
    const { options, make } = caseNamed(name);
    const subject = make();
    const fromLog = { ...options, threads: 1, log: join(folder, "logs", file), schedule: notInLog };
    expectResult(await resultOf(subject, fromLog), result, subject, options);

    const log = storeOf(entries.map((entry) => (entry.target === "wasm" ? { ...entry, machine: thisMachine } : entry)));
    const tried = [...new Set(entries.map((entry) => JSON.stringify(entry.schedule.directives)))];
    const { output, inputs, extents } = subject;
    const { trials } = await autotune(output, { ...options, inputs, extents, threads: 1, measure: tried.length, log });
    expect(trials.map((trial) => JSON.stringify(trial.schedule.directives))).toEqual(tried);
    expect(log.append).not.toHaveBeenCalled();
    expect(warn).not.toHaveBeenCalled();
  });

  test.each(logs.filter(([file]) => file.startsWith("linearPipeline")))(
    "linear finds its kernel in %s",
    async (_, { name, result }, entries) => {
      const { options, make } = caseNamed(name);
      const subject = make();
      const { weights, x } = subject.inputs;
      const matrix = { type: name.split(" ")[1], extents: [x.extents[0], weights.extents[1]], data: weights.data };
      const open = (logged) => linear(matrix, { ...options, threads: 1, relaxedSimd: false, log: storeOf(logged) });
      const layer = await open(entries);
      onTestFinished(() => layer.dispose());
      expectResult([...layer.run(x.data)], result, subject, options);
      // Only an entry that is looked up can be refused.
      await expect(open([{ ...entries[0], schedule: notInLog }])).rejects.toMatchObject({ code: "unknown-func" });
    },
  );

  test("its machine profile is used, and not measured again", async () => {
    const file = list().find((name) => name.startsWith("machine-"));
    const stored = JSON.parse(read(file));
    expect(profileFile(stored.name)).toBe(file);
    const [path, text] = [`bitloom/${profileFile(thisMachine)}`, JSON.stringify({ ...stored, name: thisMachine })];
    const program = `process.env.XDG_CACHE_HOME = process.cwd();
      const { machineProfile } = await import("bitloom");
      console.log(JSON.stringify(await machineProfile()));`;
    const cache = temporaryFolder({ [path]: text, "profile.mts": program });
    const { status, stdout, stderr } = await runProgram("profile.mts", [], cache);
    expect(status, stderr).toBe(0);
    const { format: _format, version: _version, ...figures } = JSON.parse(text);
    expect(JSON.parse(stdout)).toMatchObject(figures);
    expect(JSON.parse(readFileSync(join(cache, path), "utf8"))).toMatchObject(figures);
  });
});
