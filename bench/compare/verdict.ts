/** Ratios between two runs, and which of them are losses. */
import { formatTable } from "../../src/cli/table.ts";
import { geometricMean } from "../measure.ts";
import { type Figure, figures, type Result, type Run } from "./run.ts";

/** Counts are exact, so less of a rise is allowed. */
const allowed: Readonly<Record<Figure, number>> = { seconds: 1.05, compileSeconds: 1.05, packets: 1.02, cycles: 1.02 };
const titles: Readonly<Record<Figure, string>> = {
  seconds: "time",
  compileSeconds: "compile",
  packets: "packets",
  cycles: "modelled cycles",
};

export const isLoss = (figure: Figure, ratio: number): boolean => ratio > allowed[figure];
const isTime = (figure: Figure): boolean => figure === "seconds" || figure === "compileSeconds";

function ratioOf(figure: Figure, ours: Result, theirs: Result | undefined): number | undefined {
  const [now, before] = [ours[figure], theirs?.[figure]];
  return now === undefined || before === undefined ? undefined : now / before;
}

function shown(figure: Figure, value: number | undefined): string {
  if (value === undefined) return "";
  if (!isTime(figure)) return Math.round(value).toLocaleString("en");
  return `${Number((1e3 * value).toPrecision(3))} ms`;
}

/** A run without its times, which mean nothing beside those of another moment. */
export function countsOf(run: Run): Run {
  const cases = Object.entries(run.cases).map(([name, { packets, cycles, error }]) => [
    name,
    { packets, cycles, error },
  ]);
  return { ...run, cases: Object.fromEntries(cases) };
}

export interface Verdict {
  readonly text: string;
  /** Losses and failures. Any of them fails the run. */
  readonly problems: readonly string[];
}

export function verdictOf(ours: Run, theirs?: Run): Verdict {
  const rows = Object.entries(ours.cases).map(([name, result]) => ({ name, result, before: theirs?.cases[name] }));
  const measured = figures.filter((figure) => rows.some(({ result }) => result[figure] !== undefined));
  const ratiosOf = (figure: Figure): number[] =>
    rows.flatMap(({ result, before }) => ratioOf(figure, result, before) ?? []);
  const compared = measured.filter((figure) => ratiosOf(figure).length > 0);
  const problems = rows.flatMap(({ name, result }) =>
    result.error === undefined ? [] : `FAILED ${name}: ${result.error}`,
  );
  const cells = rows.map(({ name, result, before }) => [
    name,
    ...measured.flatMap((figure) => {
      const [value, ratio] = [shown(figure, result[figure]), ratioOf(figure, result, before)];
      if (ratio === undefined) return compared.includes(figure) ? [value, ""] : [value];
      const lost = isLoss(figure, ratio);
      const change = `${shown(figure, before?.[figure])} to ${value} (+${(100 * (ratio - 1)).toFixed(1)}%)`;
      if (lost) problems.push(`LOSS ${name}: ${titles[figure]} from ${change}`);
      return [value, `${ratio.toFixed(3)}${lost ? " !" : "  "}`];
    }),
  ]);
  const headings = measured.flatMap((figure) => [titles[figure], ...(compared.includes(figure) ? ["ratio  "] : [])]);
  const table = formatTable([{ title: "case" }, ...headings.map((title) => ({ title, right: true }))], cells);
  const means = compared.map((figure) => `${titles[figure]} ${geometricMean(ratiosOf(figure)).toFixed(3)}`);
  const alone = rows.filter(
    ({ result, before }) =>
      theirs && !result.error && compared.every((figure) => ratioOf(figure, result, before) === undefined),
  );
  const lines = [
    table,
    ...(means.length > 0 ? [`Geometric means of the ratios: ${means.join(", ")}`] : []),
    ...alone.map(
      ({ name, before }) => `Not compared: ${name} (${before?.error ?? "the other run has no figure for it"})`,
    ),
  ];
  return { text: lines.join("\n"), problems };
}
