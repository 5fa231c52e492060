import type { Case } from "./case.ts";
import { methodCases } from "./methods.ts";
import { ownCases } from "./own.ts";
import { weightCases } from "./weights.ts";

export const cases: readonly Case[] = [...ownCases, ...weightCases, ...methodCases];

/** Those that the recorder tunes, to have logs with the tuner's own schedules. */
export const tunedCases = [
  "own blur sliding",
  "own blur hexagon",
  "own matmul packed",
  "own lookUpByRows",
  "linearPipeline Q4_0 wasm 1",
  "linearPipeline Q4_0 hexagon 1",
  "bitnet({}) wasm 1",
];

export function caseNamed(name: string): Case {
  const found = cases.find((each) => each.name === name);
  if (!found) throw new Error(`The case "${name}" has fixtures, so it must stay.`);
  return found;
}
