/** Runs one case on a target and on the interpreter, and compares the two. */

import "../support/verify-passes.ts";
import * as bitloom from "bitloom";
import {
  BitloomError,
  type CompileOptions,
  compile,
  type ElementType,
  type Func,
  InputError,
  type Schedule,
  ScheduleError,
  type Tensor,
} from "bitloom";
import { targetNames } from "../../src/targets/lookup.ts";
import { cTargets } from "../emit/c-host.ts";
import { loaderTarget } from "../emit/loading.ts";
import { qemuTarget } from "../hexagon/emitted.ts";
import { compileSanitised } from "../native/sanitised.ts";
import { npuOptions, withNpuDirectives } from "./npu.ts";

export interface Trial {
  readonly outputs: readonly Func[];
  readonly schedule: Schedule;
  readonly inputs: Readonly<Record<string, Tensor | number | bigint>>;
  readonly extents: readonly (readonly number[])[];
  readonly threads: number;
  /** The inputs to bind before running. */
  readonly bound?: readonly string[];
  /** The codes with which the schedule may be refused. Left out, it is legal, and any refusal is a failure. */
  readonly daring?: readonly string[];
  readonly mustBeRefused?: boolean;
}

export type Outcome =
  | { readonly kind: "agreed" }
  /** `reason` has no names or numbers in it, so that like outcomes can be counted together. */
  | { readonly kind: "refused" | "failed"; readonly reason: string; readonly detail: string };

type Elements = Tensor["data"];

/** Gives the outputs of one or more runs. Any target that can do that can be tested. */
export type Target = (trial: Trial) => Promise<Elements[][]>;

function compiled(options: CompileOptions, build = compile): Target {
  return async ({ outputs, schedule, inputs, extents, threads, bound = [] }) => {
    const given = (isBound: boolean) =>
      Object.fromEntries(Object.entries(inputs).filter(([name]) => bound.includes(name) === isBound));
    const kernels = [await build(outputs, { ...options, schedule, threads, cache: false })];
    try {
      if (bound.length > 0) kernels.unshift(kernels[0].bind(given(true)));
      // The second run meets whatever the first left in scratch memory and in kept Funcs.
      return [1, 2].map(() => kernels[0].run(given(false), extents).map(({ data }) => data));
    } finally {
      for (const kernel of kernels) kernel.dispose();
    }
  };
}

/** The interpreter among them tests only the generator, and the refusals that need no lowering. */
const registered = Object.fromEntries(
  targetNames("run").map((target) => [target, compiled({ target, checked: true })]),
) as Record<NonNullable<CompileOptions["target"]>, Target>;

export const targets = {
  ...registered,
  /** Checks can change which instructions are selected. */
  "wasm-unchecked": compiled({ target: "wasm" }),
  "native-unchecked": compiled({ target: "native" }),
  "native-asan": compiled({}, compileSanitised as typeof compile),
  emitted: loaderTarget(true),
  "emitted-scalar": loaderTarget(false),
  ...cTargets,
  "hexagon-qemu": qemuTarget,
  npu: (trial) => compiled(npuOptions(trial))(withNpuDirectives(trial)),
} satisfies Record<string, Target>;

export type TargetName = keyof typeof targets;

export function repeated<A extends Elements>(
  Kind: new (length: number) => A,
  length: number,
  pattern: readonly A[number][],
): A {
  const data = new Kind(length);
  for (let i = 0; i < length; i++) data[i] = pattern[i % pattern.length];
  return data;
}

/** The names from bitloom that a case's source uses. */
export const namesUsedBy = (source: string): string[] =>
  Object.keys(bitloom).filter((name) => new RegExp(`(?<![.\\w"])${name}\\b(?!:)`).test(source));

export function trialOf(source: string): Trial {
  const scope: Record<string, unknown> = { ...bitloom, repeated };
  const names = [...namesUsedBy(source), "repeated"];
  return new Function(...names, `${source}\nreturn trial;`)(...names.map((name) => scope[name]));
}

const infinityBits: Partial<Record<ElementType, number>> = { f16: 0x7c00, bf16: 0x7f80 };

/** Bit for bit, except that any NaN equals any NaN. */
function firstDifference({ name, type }: Func, expected: Elements, actual: Elements): string | undefined {
  if (actual.length !== expected.length) return `"${name}" has ${actual.length} entries, not ${expected.length}.`;
  const isHalfNaN = (bits: number | bigint): boolean =>
    type in infinityBits && (Number(bits) & 0x7fff) > Number(infinityBits[type]);
  const wrong = [...expected.keys()].filter(
    (i) => !Object.is(expected[i], actual[i]) && !(isHalfNaN(expected[i]) && isHalfNaN(actual[i])),
  );
  if (wrong.length === 0) return undefined;
  const shown = (value: number | bigint): string => (Object.is(value, -0) ? "-0" : String(value));
  const examples = wrong.slice(0, 5).map((i) => `data[${i}] is ${shown(actual[i])}, not ${shown(expected[i])}`);
  return `"${name}" (${type}) differs in ${wrong.length} of ${expected.length} entries: ${examples.join("; ")}.`;
}

function outcomeOf(kind: "refused" | "failed", error: unknown, who = ""): Outcome {
  if (!(error instanceof Error)) return { kind, reason: `${who}${String(error)}`, detail: String(error) };
  const code = error instanceof BitloomError ? error.code : error.name;
  const gist = error.message
    .split("\n")[0]
    .replace(/"[^"]*"/g, "_")
    .replace(/-?\b\d+\b/g, "N")
    .slice(0, 120);
  return {
    kind,
    reason: kind === "refused" ? code : `${who}${code}: ${gist}`,
    detail: (kind === "failed" && error.stack) || error.message,
  };
}

async function reference({ outputs, inputs, extents }: Trial): Promise<Elements[]> {
  const kernel = await compile(outputs, { target: "interpreter" });
  try {
    return kernel.run(inputs, extents).map(({ data }) => data);
  } finally {
    kernel.dispose();
  }
}

/** A fault of the compiler is never a refusal, whatever its code. */
const isRefusal = (error: unknown): error is BitloomError =>
  error instanceof ScheduleError || error instanceof InputError;

function outcomeOfThrow({ daring = [] }: Trial, error: unknown): Outcome {
  if (!isRefusal(error)) return outcomeOf("failed", error);
  // The generator cannot know how long the C will be. A case that passes a limit on it counts as one that did not run.
  const isLongC = error.code === "slow-to-build" || (error.code === "too-large" && /^The C for /.test(error.message));
  const isFair = daring.includes(error.code) || isLongC;
  return isFair ? outcomeOf("refused", error) : outcomeOf("failed", error, "needless refusal: ");
}

export async function judge(trial: Trial, target: Target): Promise<Outcome> {
  let expected: Elements[];
  let runs: Elements[][];
  try {
    expected = await reference(trial);
  } catch (error) {
    return outcomeOf("failed", error, "interpreter: ");
  }
  try {
    runs = await target(trial);
  } catch (error) {
    return outcomeOfThrow(trial, error);
  }
  if (trial.mustBeRefused) return { kind: "failed", reason: "ignored directive", detail: "The schedule was accepted." };
  const differences = runs.flatMap((run) => run.map((data, i) => firstDifference(trial.outputs[i], expected[i], data)));
  const detail = differences.find((difference) => difference !== undefined);
  return detail ? { kind: "failed", reason: "wrong result", detail } : { kind: "agreed" };
}

/** Gives an outcome for each source. */
export type Judge = (sources: readonly string[]) => Promise<Outcome[]>;

async function judgeSource(source: string, target: Target): Promise<Outcome> {
  try {
    return await judge(trialOf(source), target);
  } catch (error) {
    return outcomeOf("failed", error, "definition: ");
  }
}

/** The cases are started together, so that those in C share a run of the C compiler. */
export const judgeOn =
  (target: Target): Judge =>
  (sources) =>
    Promise.all(sources.map((source) => judgeSource(source, target)));
