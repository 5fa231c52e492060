/** An explanation as one HTML page, which has no script and loads nothing. */

import type { Note } from "../../ir/program.ts";
import type { HexagonProfile } from "../runtime/hexagon-profile.ts";
import type { Profile } from "../runtime/profile.ts";
import { duration } from "../support/describe.ts";
import type { Allocation } from "./allocations.ts";
import type { Explanation } from "./explain.ts";
import { type Content, type Html, html } from "./html.ts";
import type { LoopPackets } from "./packets.ts";
import { page, type Section, shareBar, table } from "./parts.ts";
import { timelineChart } from "./timeline.ts";

export interface Report {
  readonly title: string;
  readonly explanation: Explanation;
  /** As source. */
  readonly schedule: string | undefined;
  readonly allocations: readonly Allocation[];
  readonly profile: Profile | undefined;
}

/** Keeps the page of a heavily unrolled kernel small enough to open. */
const longestListing = 300_000;

const keyword = /^( *)(for|parallel|vectorized|unrolled|if|else|produce|allocate|prefetch|input|param)(?= |$)/;

function listing(text: string): Html {
  const lines = text.slice(0, longestListing).split("\n");
  const marked = lines.map((line) => {
    const [start, indent, word] = keyword.exec(line) ?? [];
    return start ? html`${indent}<span class="${word}">${word}</span>${line.slice(start.length)}\n` : `${line}\n`;
  });
  const rest = text.length - longestListing;
  return html`<pre>${marked}${rest > 0 ? `… and ${rest} more characters, which explain() gives in full.` : ""}</pre>`;
}

const folded = (title: string, text: string): Html =>
  html`<details><summary>${title} <small>${text.split("\n").length} lines</small></summary>${listing(text)}</details>`;

const counted = (count: number): string => count.toLocaleString("en");

function onHexagon({ packets, cycles, seconds, stalls, funcs, offload }: HexagonProfile): Html {
  const causes = Object.keys(stalls);
  const rows = funcs.map((func) => [
    func.name || "(entry and exit)",
    ...[func.packets, ...Object.values(func.stalls)].map(counted),
  ]);
  const overhead = offload
    ? html` Apart from that, ${offload.calls} calls from the host take ${duration(offload.callSeconds)}, and moving
${counted(offload.bytesIn + offload.bytesOut)} bytes takes ${duration(offload.transferSeconds)}, both modelled.`
    : "";
  return html`<p>On Hexagon, a run executes ${counted(packets)} packets in ${counted(cycles)} modelled cycles, or
${duration(seconds)}.${overhead}</p>${table(["Func", "Packets", ...causes.map((cause) => `Stalls: ${cause}`)], rows)}`;
}

function packetTables(loops: readonly LoopPackets[]): Html {
  const titleOf = ({ func, loop, pipelined }: LoopPackets): string =>
    `${loop} of ${func}${pipelined ? ", pipelined" : ""}`;
  const rows = loops.map((each) => [
    titleOf(each),
    String(each.packets.length),
    ...Object.values(each.use).map((share) => `${Math.round(100 * share)}%`),
  ]);
  return html`<p>One iteration of each loop, without the loops and branches inside it, and how busy it keeps the slots and
each HVX unit.</p>${table(["Loop", "Packets", ...Object.keys(loops[0].use)], rows)}
${loops.map((each) => folded(titleOf(each), each.packets.join("\n")))}`;
}

function hotSpots(profile: Profile | undefined): Html {
  if (!profile) {
    return html`<p>Export <code>inputs</code> and <code>extents</code> from the pipeline's module to measure them.</p>`;
  }
  const { runs, seconds, samples, funcs, hexagon } = profile;
  if (runs === 0 && hexagon) return onHexagon(hexagon);
  if (runs === 0) return html`<p>Every output is empty at the example's extents, so nothing ran.</p>`;
  const rows = funcs.map((func) => [func.name, duration(func.seconds / runs), ...shareBar(func.share)]);
  return html`<p>${duration(seconds / runs)} a run with profiling on, from ${runs} runs and ${samples} samples.
An inlined Func counts as part of its consumer.</p>${table(["Func", "Time a run", "Share", ""], rows)}${hexagon ? onHexagon(hexagon) : ""}`;
}

function allocationTable(allocations: readonly Allocation[]): Html {
  if (allocations.length === 0) return html`<p>Nothing is stored but the outputs.</p>`;
  const rows = allocations.map(({ name, place, loop, perThread, bytes }) => [
    name,
    place === "scratch" && perThread ? "scratch, one for each thread" : place,
    loop === undefined ? "root" : html`<code>${loop}</code>`,
    typeof bytes === "number" ? bytes.toLocaleString("en") : html`<code>${bytes}</code>`,
  ]);
  return table(["Func", "Place", "Inside", "Bytes"], rows);
}

const noteTable = (notes: readonly Note[]): Html =>
  notes.length === 0
    ? html`<p>No vector fell back to scalar lanes, and no hint was dropped.</p>`
    : table(
        ["Func", "Kind", "Why"],
        notes.map(({ func, kind, message }) => [func, kind, message]),
      );

function passList({ passes }: Explanation): Content {
  const texts = passes.map(({ ir }) => ir);
  return passes.map(({ name }, i) =>
    texts[i] === texts[i - 1] ? html`<p>${name} changed nothing.</p>` : folded(name, texts[i]),
  );
}

function languageOf(code: string): string {
  if (code.startsWith("(module")) return "WebAssembly text";
  return code.includes("\n#include <stdint.h>") ? "C" : "Hexagon assembly";
}

export function reportPage({ title, explanation, schedule, allocations, profile }: Report): string {
  const unscheduled = html`<p>None, so every Func is inlined or computed as far in as is legal.</p>`;
  const sections: readonly Section[] = [
    ["algorithm", "Algorithm", listing(explanation.algorithm)],
    ["schedule", "Schedule", schedule === undefined ? unscheduled : listing(schedule)],
    ["loops", "Loops", listing(explanation.loops)],
    ["hot-spots", "Hot spots", hotSpots(profile)],
    ...(explanation.packets.length > 0 ? [["packets", "Packets", packetTables(explanation.packets)] as const] : []),
    ...(profile?.hexagon?.timeline.length ? [["timeline", "Timeline", timelineChart(profile.hexagon)] as const] : []),
    ["allocations", "Allocations", allocationTable(allocations)],
    ["notes", "Notes", noteTable(explanation.notes)],
    ["passes", "Passes", passList(explanation)],
    ["code", "Code", folded(languageOf(explanation.code), explanation.code)],
  ];
  return page("explain", title, sections);
}
