/** Draws one-thread figures as bars. Each case has its own scale, since the ratios are what matters. */
import { html } from "../src/explain/html.ts";
import type { Engine, Standings } from "./contest.ts";

const series: readonly { engine: Engine; label: string; colour: string }[] = [
  { engine: "bitloom", label: "bitloom, wasm", colour: "#2563eb" },
  { engine: "relaxed", label: "bitloom, relaxed SIMD", colour: "#93b4f8" },
  { engine: "yardstick", label: "hand-written wasm", colour: "#d97706" },
  { engine: "native", label: "bitloom, native", colour: "#1e3a8a" },
  { engine: "native yardstick", label: "hand-written native", colour: "#92400e" },
  { engine: "ggml", label: "native ggml", colour: "#9ca3af" },
];

const layout = { width: 760, margin: 16, labels: 230, longestBar: 330, bar: 16, gap: 12 };

const text = (x: number, y: number, content: string, style = ""): string =>
  `<text x="${x.toFixed(0)}" y="${y}"${style}>${html`${content}`.source}</text>`;

export function drawChart(contests: readonly Standings[], machine: string): string {
  const { width, margin, labels, longestBar, bar, gap } = layout;
  const parts = [
    text(margin, 26, "Billions of multiply-adds a second, on one thread", ' font-size="15" font-weight="600"'),
  ];
  let y = 44;
  for (const { name, timings } of contests) {
    const bars = series.flatMap((each) => {
      const timing = timings.find(({ engine, threads }) => engine === each.engine && threads === 1);
      return timing ? { ...each, rate: timing.gmacs } : [];
    });
    const fastest = Math.max(...bars.map(({ rate }) => rate));
    parts.push(text(margin, y + 12, name));
    for (const { label, colour, rate } of bars) {
      const length = (longestBar * rate) / fastest;
      parts.push(`<rect x="${labels}" y="${y}" width="${length.toFixed(1)}" height="${bar - 2}" fill="${colour}"/>`);
      parts.push(text(labels + length + 6, y + 12, `${rate.toFixed(0)} · ${label}`));
      y += bar;
    }
    y += gap;
  }
  parts.push(text(margin, y + 10, machine, ' fill="#6b7280"'));
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${y + 24}" font-family="sans-serif" font-size="12">`,
    "<title>bitloom in wasm and native code, beside hand-written kernels and ggml</title>",
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...parts,
    "</svg>",
  ].join("\n");
}
