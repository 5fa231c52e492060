/** The right half of the page. Everything is set as text, since names are the user's. */

import type { Prediction } from "bitloom";
import { duration } from "../src/support/describe.ts";

export const find = <E extends HTMLElement>(selector: string): E => document.querySelector(selector) as E;

function element(tag: string, text: string, className = ""): HTMLElement {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function showMeasured(seconds: number | undefined, remark: string, notes: readonly string[]): void {
  find("#measured output").textContent = seconds === undefined ? "–" : duration(seconds);
  find("#measured p").textContent = remark;
  find("#notes").replaceChildren(...notes.map((note) => element("li", note)));
}

export function showPredicted(prediction: Prediction | undefined, remark = ""): void {
  const terms = Object.entries(prediction?.terms ?? {})
    .map(([name, seconds]) => ({ name, share: seconds / (prediction?.seconds || 1) }))
    .filter(({ share }) => share >= 0.02)
    .sort((a, b) => b.share - a.share)
    .slice(0, 4);
  const bars = terms.map(({ share }, i) => {
    const bar = element("span", "", `term-${i}`);
    bar.style.flex = String(share);
    return bar;
  });
  const legend = terms.flatMap(({ name, share }, i) => [
    element("span", name, `term-${i}`),
    `\u00a0${Math.round(100 * share)}%\u2003`,
  ]);
  find("#predicted output").textContent = prediction ? duration(prediction.seconds) : "–";
  find("#predicted .terms").replaceChildren(...bars);
  find("#predicted p").replaceChildren(remark, ...legend);
}

const keywords = /\b(for|if|else|produce|loop|func|parallel|vectorized|unrolled|allocate|prefetch)\b/;
/** Past this many characters, colour is not worth its elements. */
const longestColoured = 200_000;

let listing = { loops: "", code: "" };

export function showListing(next = listing): void {
  listing = next;
  const text = listing[find("[aria-selected=true]").id as keyof typeof listing];
  const pieces = text.length > longestColoured ? [text] : text.split(keywords);
  find("[role=tabpanel]").replaceChildren(...pieces.map((piece, i) => (i % 2 ? element("span", piece, piece) : piece)));
}

export function connectTabs(): void {
  const tabs = document.querySelectorAll("[role=tab]");
  for (const tab of tabs) {
    tab.addEventListener("click", () => {
      for (const each of tabs) each.ariaSelected = String(each === tab);
      showListing();
    });
  }
}
