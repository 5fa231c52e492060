/** Adds the directives for Hexagon's memories and units to a random schedule, wherever they are accepted. */
import { type CompileOptions, type Func, type Schedule, type ScheduleBuilder, schedule } from "bitloom";
import { traitsOf } from "../../backends/hexagon/traits.ts";
import { dspFor } from "../../backends/hexagon/versions.ts";
import { ScheduleError } from "../../ir/errors.ts";
import { lower } from "../../ir/lower/lower.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { resolve } from "../../schedules/resolve.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { randomWord } from "../../src/support/random.ts";
import type { Trial } from "./trial.ts";

/** How often each directive has been added. */
export const added = { vtcm: 0, l2: 0, async: 0, dma: 0 };

const hasFloatDivision = (outputs: readonly Func[]): boolean =>
  pipelineOf(outputs).funcs.some(({ body, updates }) =>
    nodesOf([body, ...updates.flatMap(({ at, value }) => [...at, value])]).some(
      (e) => e.kind === "binary" && e.op === "div" && e.type === "f32",
    ),
  );

/** The simulator rounds HVX floats as IEEE 754 does, so only their division differs from the interpreter's. */
export function npuOptions({ outputs, schedule: { directives } }: Trial): CompileOptions {
  const isV68 = directives.length % 2 === 1 && directives.every(({ kind }) => kind !== "matrixUnit");
  return { target: "hexagon", dsp: isV68 ? "v68" : "v73", vectorFloats: !hasFloatDivision(outputs) };
}

const enough = new Error("the rest of lowering is not needed");

/** Only lowering knows whether a Func is a copy, and what kind of loop it is in. */
function isAccepted(pipeline: Pipeline, candidate: Schedule, needsLowering: boolean): boolean {
  const stopAfterRunAhead = (pass: string): void => {
    if (pass === "run-ahead") throw enough;
  };
  try {
    const plan = resolve(pipeline, candidate);
    if (needsLowering) lower(plan, traitsOf(dspFor({ dsp: "v73" })), stopAfterRunAhead);
  } catch (error) {
    if (error instanceof ScheduleError) return false;
    if (error !== enough) throw error;
  }
  return true;
}

export function withNpuDirectives(trial: Trial): Trial {
  const pipeline = pipelineOf(trial.outputs);
  const { funcs, inputs } = resolve(pipeline, trial.schedule);
  let current = trial.schedule;
  let draws = 0;
  const draw = (limit: number): number => (randomWord(draws++, JSON.stringify(trial.schedule).length) >>> 0) % limit;
  const attempt = (kind: keyof typeof added, recipe: (s: ScheduleBuilder) => void): boolean => {
    const next = schedule(current, recipe);
    if (!isAccepted(pipeline, next, kind === "dma" || kind === "async")) return false;
    current = next;
    added[kind]++;
    return true;
  };

  for (const { definition, compute, stages } of funcs) {
    const { name } = definition;
    if (compute.kind === "inline") continue;
    const memory = (["vtcm", "vtcm", "vtcm", "l2", undefined] as const)[draw(5)];
    if (memory) attempt(memory, (s) => void s.func(name).storeIn(memory));
    if (compute.kind === "loop" && draw(3) > 0) attempt("async", (s) => void s.func(name).async());
    const { loops } = stages[0].nests[0];
    const [input, loop] = [inputs[draw(inputs.length || 1)], loops[draw(loops.length || 1)]];
    if (!input || !loop) continue;
    const copy = `${name}.staged`;
    const isCopied = attempt(
      "dma",
      (s) => void s.input(input).in(name, undefined, copy).computeAt(name, loop.id.name).dma(),
    );
    if (isCopied && draw(3) > 0) attempt("async", (s) => void s.func(copy).async());
  }
  return { ...trial, schedule: current };
}
