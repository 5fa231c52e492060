import { type Column, formatTable } from "../src/cli/table.ts";
import type { Engine, Standings, Timing } from "./contest.ts";
import { geometricMean } from "./measure.ts";
import type { Report } from "./suite.ts";

/** One line of a table: a case at one thread count. */
interface Line {
  readonly contest: Standings;
  readonly threads: number;
}

type Figure = (line: Line) => number | undefined;

const timingOf = (engine: Engine, { contest, threads }: Line): Timing | undefined =>
  contest.timings.find((timing) => timing.engine === engine && timing.threads === threads);

const quotient = (over: Timing | undefined, under: Timing | undefined): number | undefined =>
  over && under && over.gmacs / under.gmacs;

const rate =
  (engine: Engine): Figure =>
  (line) =>
    timingOf(engine, line)?.gmacs;

const ratioTo =
  (peer: Engine, ours: Engine = "bitloom"): Figure =>
  (line) =>
    quotient(timingOf(ours, line), timingOf(peer, line));

const shareOf =
  (limit: "dots" | "reading"): Figure =>
  (line) => {
    const [least, timing] = [line.contest.least?.[limit], timingOf("bitloom", line)];
    return least && timing && least / (timing.seconds * line.threads);
  };

const gain =
  (engine: Engine): Figure =>
  (line) =>
    line.threads === 1 ? undefined : quotient(timingOf(engine, line), timingOf(engine, { ...line, threads: 1 }));

const setupMilliseconds =
  (engine: Engine): Figure =>
  (line) => {
    const timing = timingOf(engine, line);
    return timing && timing.setupSeconds * 1000;
  };

const difference =
  (engine: Engine): Figure =>
  (line) =>
    timingOf(engine, line)?.difference;

type FigureColumn = readonly [title: string, figure: Figure, format: (value: number) => string];

const fixed = (digits: number) => (value: number) => value.toFixed(digits);
const scientific = (value: number): string => (value === 0 ? "0" : value.toExponential(1));

/** Leaves out a column that has no figure at all. */
function tableOf(lines: readonly Line[], columns: readonly FigureColumn[]): string {
  const shown = columns.filter(([, figure]) => lines.some((line) => figure(line) !== undefined));
  const titles = ["threads", ...shown.map(([title]) => title)].map((title): Column => ({ title, right: true }));
  const rows = lines.map((line) => {
    const cells = shown.map(([, figure, format]) => {
      const value = figure(line);
      return value === undefined ? "-" : format(value);
    });
    return [line.contest.name, String(line.threads), ...cells];
  });
  return formatTable([{ title: "case" }, ...titles], rows);
}

function summaryOf(ours: Engine, peer: Engine, lines: readonly Line[], count: number): string[] {
  const ratios = lines.filter(({ threads }) => threads === count).flatMap((line) => ratioTo(peer, ours)(line) ?? []);
  if (ratios.length < 2) return [];
  const [mean, least] = [geometricMean(ratios), Math.min(...ratios)].map(fixed(2));
  const on = count === 1 ? "one thread" : `${count} threads`;
  return [`${ours} ÷ ${peer} on ${on}, over ${ratios.length} cases: geometric mean ${mean}, least ${least}.`];
}

const engines: readonly Engine[] = ["bitloom", "relaxed", "native", "ggml", "yardstick", "native yardstick"];

const comparisons: readonly (readonly [ours: Engine, peer: Engine, title: string])[] = [
  ["bitloom", "ggml", "÷ ggml"],
  ["bitloom", "yardstick", "÷ yardstick"],
  ["relaxed", "ggml", "relaxed ÷ ggml"],
  ["native", "ggml", "native ÷ ggml"],
  ["native", "native yardstick", "native ÷ its yardstick"],
];

export function reportStandings(contests: readonly Standings[], threadCounts: readonly number[]): Report {
  const lines = contests.flatMap((contest) => threadCounts.map((threads) => ({ contest, threads })));
  const speeds = tableOf(lines, [
    ...engines.map((engine): FigureColumn => [engine, rate(engine), fixed(1)]),
    ...comparisons.map(([ours, peer, title]): FigureColumn => [title, ratioTo(peer, ours), fixed(2)]),
    ...(["bitloom", "native", "ggml"] as const).map(
      (engine): FigureColumn => [`${engine} gain`, gain(engine), fixed(2)],
    ),
    ["÷ dot limit", shareOf("dots"), fixed(2)],
    ["÷ read limit", shareOf("reading"), fixed(2)],
  ]);
  const oneOffs = tableOf(lines, [
    ...engines.map((engine): FigureColumn => [`${engine} ms`, setupMilliseconds(engine), fixed(0)]),
    ...engines.map((engine): FigureColumn => [`${engine} off by`, difference(engine), scientific]),
  ]);
  const unchecked = contests.filter(({ timings }) =>
    timings.some((timing) => ["bitloom", "native"].includes(timing.engine) && timing.difference === undefined),
  );
  const text = [
    "GMAC/s. A ratio above 1 means that bitloom is faster, and a gain is over one thread.",
    speeds,
    ...comparisons.flatMap(([ours, peer]) => threadCounts.flatMap((count) => summaryOf(ours, peer, lines, count))),
    "",
    "One-off setup (packing, compiling, first call), and each output's relative L2 distance from the reference.",
    oneOffs,
    ...unchecked.map(({ name }) => `${name}: no peer ran, so the output was not checked against one.`),
  ];
  return { text: text.join("\n"), results: contests, failures: contests.flatMap(({ failures }) => failures) };
}
