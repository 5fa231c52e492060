/** A tuning run as one HTML page. */

import { type Estimate, estimate } from "../../schedules/model/estimate.ts";
import type { MachineProfile } from "../../schedules/model/machine.ts";
import { fitted, supplierNames } from "../../schedules/model/price.ts";
import { resolve } from "../../schedules/resolve.ts";
import { type Html, html } from "../explain/html.ts";
import { page, type Section, shareBar, table } from "../explain/parts.ts";
import type { Func } from "../language/func.ts";
import { printSchedule } from "../schedule/schedule.ts";
import { duration } from "../support/describe.ts";
import { describeTarget } from "../targets/describe.ts";
import { problemFor } from "./autotune.ts";
import { chart, type Pair, type Scale, type Series } from "./chart.ts";
import type { Tuned } from "./options.ts";
import { ranked, type Trial } from "./results.ts";
import { type SampleOptions, shapeText } from "./sample.ts";

/** The best time that had been measured, so many seconds into the search. */
export interface Milestone {
  readonly at: number;
  readonly best: number;
}

const timeScale = (title: string, logarithmic = true): Scale => ({ title, logarithmic, label: duration });
const plainScale = (title: string): Scale => ({ title, logarithmic: true, label: String });
const nothingRan = html`<p>No candidate was run, so the model alone decided.</p>`;

function agreement(trials: readonly Trial[], timed: string): Html {
  const points = ranked(trials).map(({ predicted, measured }): Pair => [predicted, measured as number]);
  if (points.length === 0) return nothingRan;
  const diagonal = [Math.min(...points.flat()), Math.max(...points.flat())].map((end): Pair => [end, end]);
  return html`<p>Each dot is a candidate that was run. On the line, the model would be exact.</p>
${chart(timeScale("predicted"), timeScale(timed), [
  { points: diagonal, tone: "faint", joined: true },
  { points: points.slice(1), tone: "accent" },
  { points: points.slice(0, 1), tone: "fast", name: "winner" },
])}`;
}

function bestSoFar(history: readonly Milestone[]): Html {
  if (history.length === 0) return nothingRan;
  const steps = history.flatMap(({ at, best }, i): Pair[] => [
    [at, history[Math.max(i - 1, 0)].best],
    [at, best],
  ]);
  return chart(timeScale("time spent tuning", false), timeScale("best run"), [
    { points: steps, tone: "fast", joined: true },
    { points: history.map(({ at, best }) => [at, best]), tone: "fast" },
  ]);
}

/** Instructions stand in for operations, which a pipeline of lookups and shifts has no one count of. */
function roofline({ activities }: Estimate, machine: MachineProfile, threads: number, seconds: number): Html {
  const total = (count: (each: Estimate["activities"][number]) => number): number =>
    activities.reduce((sum, each) => sum + count(each), 0);
  const instructions = total(({ work, runs }) => (work.uses.issue ?? 0) * runs);
  const running = Math.min(threads, machine.cores);
  const peak = running / machine.unitSeconds.issue / (machine.outOfOrder ? fitted.efficiency : 1) / 1e9;
  const levels = machine.caches.map(({ lineBytes, streamedLine }, level) => ({
    name: supplierNames(machine)[level],
    bandwidth: (running * lineBytes) / streamedLine / 1e9,
    intensity: instructions / lineBytes / total(({ traffic }) => traffic[level].streamed + traffic[level].scattered),
  }));
  const used = levels.filter(({ intensity }) => Number.isFinite(intensity) && intensity > 0);
  const marks = [...levels.map(({ bandwidth }) => peak / bandwidth), ...used.map(({ intensity }) => intensity)];
  const [left, right] = [Math.min(...marks) / 4, Math.max(...marks) * 4];
  const roofs = levels.map(({ name, bandwidth }): Series => {
    const points = [left, peak / bandwidth, right].map((x): Pair => [x, Math.min(x * bandwidth, peak)]);
    return { points, name, tone: "faint", joined: true };
  });
  const dots = used.map(
    ({ name, intensity }): Series => ({ points: [[intensity, instructions / seconds / 1e9]], name, tone: "warm" }),
  );
  return html`<p>The winner has a dot for each level that the model expects to supply it${used.length > 0 ? "" : ", and here all that it touches stays in the first cache"}.
A dot near its level's slope is limited by that level, and one near the flat roof by instructions.</p>
${chart(plainScale("instructions for each byte moved"), plainScale("billion instructions a second"), [...roofs, ...dots])}`;
}

const shares = (title: string, parts: Iterable<readonly [string, number]>, whole: number): Html =>
  table(
    [title, "Time", "Share", ""],
    [...parts]
      .filter(([name]) => name !== "")
      .map(([name, seconds]) => [name, duration(seconds), ...shareBar(seconds / whole)]),
  );

export async function tuningPage(
  outputs: Func | readonly Func[],
  options: SampleOptions,
  { schedule, trials, faults }: Tuned,
  history: readonly Milestone[],
): Promise<string> {
  const { pipeline, target, workload } = await problemFor(outputs, options);
  const winner = estimate(resolve(pipeline, schedule), target, workload);
  const measured = ranked(trials)[0]?.measured;
  const timed = describeTarget(options.target).modelled ? "modelled by the simulator" : "measured";
  const times = `${duration(winner.seconds)} predicted${measured ? `, ${duration(measured)} ${timed}` : ""}`;
  const setting = `${shapeText(workload)}; threads: ${workload.threads}; ${target.machine.name}`;
  const sections: Section[] = [
    ["winner", "Winner", html`<p>${times}. ${setting}.</p><pre>${printSchedule(schedule)}</pre>`],
    [
      "terms",
      "Terms",
      html`${shares("Term", Object.entries(winner.terms), winner.seconds)}<br>${shares("Func", winner.funcs, winner.seconds)}`,
    ],
    ["agreement", "Predicted against measured", agreement(trials, timed)],
    ["progress", "Best so far", bestSoFar(history)],
    ["roofline", "Roofline", roofline(winner, target.machine, workload.threads, measured ?? winner.seconds)],
  ];
  const listed = faults.map((each) => html`<p>${each.fault}</p><pre>${printSchedule(each.schedule)}</pre>`);
  if (faults.length > 0) sections.push(["faults", "Bugs in bitloom", listed]);
  return page("tune", pipeline.outputs.map(({ name }) => name).join(", "), sections);
}
