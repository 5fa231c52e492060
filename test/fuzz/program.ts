/** Writes a case as source. The same text is what runs and what a failure prints, so the two cannot differ. */
import type { Choices } from "./choices.ts";
import { addFunc } from "./funcs.ts";
import { Draft, type FuncModel, type InputModel, type ParamModel, type Span, varNames } from "./model.ts";
import { shiftMarker } from "./reads.ts";
import { type Needs, needsOf, pointsIn } from "./regions.ts";
import { daringLines } from "./risks.ts";
import { Scheduler } from "./schedules.ts";
import { aSizeOrZero, aTensor } from "./values.ts";

export interface Program {
  /** Statements that use bitloom's exports and `repeated`, and end by defining `trial`. */
  readonly source: string;
}

/** Roughly the reads that a Func may cost with no schedule. */
const mostWork = 400_000;

function workOf(needs: Needs): number {
  const work = [...needs].map(([source, spans]) => pointsIn(spans) * (source.kind === "func" ? source.cost : 1));
  return Math.max(...work);
}

function sized(choices: Choices, draft: Draft, outputs: readonly FuncModel[]): { extents: number[][]; needs: Needs } {
  let extents = outputs.map(({ vars }) =>
    vars.map((_, d) => aSizeOrZero(choices, [vars.length > 1 ? 65 : 129, 17, 5][d])),
  );
  for (;;) {
    const spans = extents.map((each) => each.map((extent): Span => (extent > 0 ? [0, extent - 1] : undefined)));
    const needs = needsOf(draft.funcs, new Map(outputs.map((output, i) => [output, spans[i]])));
    if (workOf(needs) <= mostWork || extents.flat().every((extent) => extent <= 1)) return { extents, needs };
    extents = extents.map((each) => each.map((extent) => Math.ceil(extent / 2)));
  }
}

/** How far each index must move so that no read is below 0, and then the least extents that hold every read. */
function fitted(input: InputModel, needs: Needs): { shifts: number[]; extents: number[] } {
  const spans = needs.get(input) ?? [];
  const shifts = spans.map((span) => Math.max(0, -(span?.[0] ?? 0)));
  return { shifts, extents: spans.map((span, d) => input.extents[d] ?? (span ? span[1] + 1 + shifts[d] : 0)) };
}

function conditionsOn(inputs: readonly InputModel[], params: readonly ParamModel[]): string[] {
  const onSizes = inputs
    .filter(({ extents }) => extents.length > 0)
    .flatMap(({ name }) => [`${name}.extent(0).ge(8)`, `${name}.extent(0).mod(2).eq(0)`]);
  const onParams = params.flatMap(({ name, type, value }) =>
    type === "bool" ? [name, `${name}.not()`] : [`${name}.eq(${value})`, `${name}.gt(2)`],
  );
  return [...onSizes, ...onParams];
}

const block = (lines: readonly string[], indent: string): string => lines.map((line) => `${indent}${line}\n`).join("");

export function programFrom(choices: Choices): Program {
  const draft = new Draft();
  const usualRank = choices.weighted([
    [4, 1],
    [5, 2],
    [0.7, 3],
  ]);
  const made = choices.parts(1, 4).map((part) => addFunc(part, draft, usualRank));
  const outputs = made.filter((_, i) => i === made.length - 1 || choices.chance(0.08));
  const { extents, needs } = sized(choices.part(), draft, outputs);
  const funcs = draft.funcs.filter((func) => needs.has(func));
  const inputs = draft.inputs.filter((input) => needs.has(input));
  const params = funcs.flatMap((func) => func.params);

  let algorithm = funcs.flatMap(({ lines }) => lines).join("\n");
  const given = params.map(({ name, value }) => `${name}: ${value},`);
  for (const input of inputs) {
    const { shifts, extents } = fitted(input, needs);
    for (const [d, shift] of shifts.entries())
      algorithm = algorithm.replaceAll(shiftMarker(input, d), shift ? `.add(${shift})` : "");
    given.push(`${input.name}: ${aTensor(input.data, input.type, extents)},`);
  }

  const scheduler = new Scheduler(draft, needs, outputs, conditionsOn(inputs, params));
  for (const func of funcs.toReversed()) scheduler.addFunc(func);
  const running = choices.part();
  const binds = running.chance(scheduler.lines.some((line) => line.includes("precompute")) ? 0.8 : 0.1);
  const bound = [...inputs, ...params].filter(() => binds && running.chance(0.75));
  const vars = varNames.slice(0, 3);

  const source = [
    `const [${vars.join(", ")}] = [${vars.map((name) => `Var("${name}")`).join(", ")}];`,
    ...inputs.map(({ name, type, extents }) => `const ${name} = Input("${name}", ${type}, ${extents.length});`),
    ...params.map(({ name, type }) => `const ${name} = Param("${name}", ${type});`),
    algorithm,
    "const trial = {",
    `  outputs: [${outputs.map(({ name }) => name).join(", ")}],`,
    `  schedule: schedule((s) => {\n${block(scheduler.lines, "    ")}  }),`,
    `  inputs: {\n${block(given, "    ")}  },`,
    `  extents: ${JSON.stringify(extents).replaceAll(",", ", ")},`,
    `  threads: ${running.chance(scheduler.lines.some((line) => line.includes("parallel")) ? 0.8 : 0.05) ? 2 : 1},`,
    ...(bound.length > 0 ? [`  bound: [${bound.map(({ name }) => `"${name}"`).join(", ")}],`] : []),
    ...daringLines(scheduler.risks),
    ...(scheduler.mustBeRefused ? ["  mustBeRefused: true,"] : []),
    "};",
  ];
  return { source: source.join("\n") };
}
