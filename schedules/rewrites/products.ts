/**
 * `lookUpProducts` (DeepGEMM). The codes of weights and activations together index a table of their products. The
 * table does not depend on the activations, and the codes may mean anything.
 */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { consecutive } from "../../ir/lists.ts";
import { removal } from "../refusal.ts";
import { longestRun, nibble, nibbleOf, reaching, rowTiles, runOf, sumAcrossRows } from "./across-rows.ts";
import { capacityOf, digitOf, largestGroup, mostEntryBits, narrowest, rangeText, sumOf } from "./arithmetic.ts";
import type { Form } from "./rewrite.ts";
import type { Rewriting } from "./rewriting.ts";

const mostEntries = 2 ** 16;

function refuseLargeTable(r: Rewriting, group: number): void {
  const [ofWeights, ofActivations] = [r.sum.weights, r.sum.activations].map(({ coding }) => coding.levels);
  const entriesFor = (size: number): number => (ofWeights * ofActivations) ** size;
  if (entriesFor(group) <= mostEntries) return;
  const why =
    `Weights of ${ofWeights} levels and activations of ${ofActivations}, in groups of ${group}, need ` +
    `${entriesFor(group)} entries. The limit is ${mostEntries}.`;
  const fitting = largestGroup(ofWeights * ofActivations, mostEntries);
  throw r.refusal("table-too-large", why, fitting ? `{ group: ${fitting} }` : removal);
}

export const lookUpProducts: Form<"lookUpProducts"> = (r, { group = 1, lanes = 2 * nibble, tokens }) => {
  refuseLargeTable(r, r.atMost("group", group, longestRun));
  const tiles = rowTiles(r, lanes, tokens);
  const [weights, activations] = [r.sum.weights.coding, r.sum.activations.coding];
  const pair = weights.levels * activations.levels;
  const productOf = (codes: Expr): Expr => {
    const weight = weights.decode(digitOf(b.div(codes, activations.levels), weights.levels, 0));
    return b.mul(b.cast("i32", weight), b.cast("i32", activations.decode(digitOf(codes, activations.levels, 0))));
  };
  const entry = r.variable("entry");
  const product = rangeOf(productOf(entry));
  if ((product.max - product.min) * BigInt(group) >= 2 ** mostEntryBits) {
    const why = `The products lie in ${rangeText(product)}, which makes entries of more than ${mostEntryBits} bits.`;
    throw r.refusal("operand-too-wide", why, removal);
  }
  const biased = consecutive(group).map((j) => b.sub(productOf(b.div(entry, pair ** j)), product.min));
  const table = r.stored("table", [entry], narrowest(sumOf(biased)));
  table.fix(entry, Math.max(pair ** group, nibble)).direct("precompute", {});

  // Each side stores its own digits of the indices, so that one addition joins them.
  const perWord = pair ** group <= nibble ? 2 : 1;
  const word = r.variable("word");
  const wordType = pair ** group <= 256 ? "u8" : "u16";
  const wordOf = (read: (k: Expr) => Expr, scale: number): Expr => {
    const placeOf = (j: number): number => scale * pair ** (j % group) * nibble ** Math.floor(j / group);
    const digits = consecutive(perWord * group).map((j) =>
      b.mul(read(b.add(b.mul(word, perWord * group), j)), placeOf(j)),
    );
    return b.cast(wordType, sumOf(digits));
  };
  const ofWeights = wordOf(r.paddedReader("weights", weights.code), activations.levels);
  const packed = r.repacked(
    "packed",
    [tiles.rows.inner, word],
    perWord > 1 ? reaching(ofWeights, 255, word) : ofWeights,
  );
  const prepared = r.stored("tokens", [word], wordOf(r.paddedReader("activations", activations.code), 1));

  const run = runOf(r, group, capacityOf("u8", rangeOf(table.at())), perWord);
  const total = sumAcrossRows(r, tiles, {
    size: run * group,
    run,
    term: (step, position) => {
      const number = b.add(b.mul(step, run / perWord), b.div(position, perWord));
      const both = b.add(packed.at([word, number]), prepared.at([word, number]));
      return table.at([entry, b.cast("i32", perWord === 1 ? both : nibbleOf(both, position))]);
    },
    prepared: [prepared],
  });
  // The terms that pad the last step all have the codes 0.
  const padded = b.mul(r.pieces(run * group), run * group);
  const padding = b.mul(b.cast(r.type, b.sub(padded, r.sum.terms)), b.cast(r.type, productOf(b.constant("i32", 0))));
  return b.sub(b.add(total, r.scaled(padded, product.min)), padding);
};
