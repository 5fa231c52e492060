/** Which rewrites, with which options, are worth pricing for a sum. They follow from its levels and its sizes. */

import type { DirectiveArguments } from "../../ir/schedule.ts";
import { nibble } from "./across-rows.ts";
import { bitsFor, largestGroup } from "./arithmetic.ts";
import { usualWords } from "./bit-counts.ts";
import { entryBitsFor } from "./by-tokens.ts";
import type { Contraction } from "./contraction.ts";
import { type Factors, factorsFor, type Multiplying } from "./factors.ts";
import { isUniform } from "./operand.ts";
import { fieldsOf } from "./packed-multiplies.ts";
import type { RewriteKind } from "./rewrite.ts";
import { longestChunk } from "./trios.ts";

export type Rewrite = {
  [Kind in RewriteKind]: { readonly kind: Kind } & Omit<DirectiveArguments[Kind], "loop" | "weights" | "fused">;
}[RewriteKind];

export interface Vectors {
  readonly vectorBytes: number;
  readonly vectorRegisters: number;
  /** The greatest unsigned byte that one instruction can multiply by signed bytes and sum; 0 if there is none. */
  readonly byteDotLimit: number;
  readonly signedByteDots: boolean;
  /** Whether its cache fetches ahead only when told to. */
  readonly needsPrefetch: boolean;
}

export interface Sizes extends Vectors {
  readonly terms: number;
  /** 1 if the sum has no tokens. */
  readonly tokens: number;
}

/** Past this many pairs of planes, counting bits costs more than multiplying on any target. */
const mostPlanePairs = 8;
/** The most entries that a byte of weights selects from. */
const byteEntries = 256;

/** Tokens that share one unpacking of a block. Their totals and activations stay in cache. */
const tokensInPass = 72;
/** Over fewer terms than this, parting a trio's sums costs more than its third product. */
const shortestChunk = 32;

/** With more levels than this, a lookup covers too few weights to beat a multiplication by much. */
const fewLevels = 4;

interface Tiling {
  readonly lanes: number;
  readonly tokens?: number;
}

/** Register tiles for lanes of `laneBytes`. */
function tilesFor({ vectorBytes, tokens }: Sizes, laneBytes: number): Tiling[] {
  const lanes = vectorBytes / laneBytes;
  const several = tokens >= 2 ? [{ lanes: laneBytes * lanes, tokens: Math.min(tokens, 2 * laneBytes) }] : [];
  return [{ lanes: 2 * lanes }, { lanes: laneBytes === 1 ? lanes : 4 * lanes }, ...several];
}

function byRows({ weights }: Contraction, sizes: Sizes): Rewrite[] {
  const { levels } = weights.coding;
  if (levels > nibble) return [];
  const kind = "lookUpByRows";
  const [first, ...others] = tilesFor(sizes, 1);
  // A plane takes a quarter of a lookup for each weight.
  const planesPay = isUniform(weights) && bitsFor(levels - 1) / 4 < 1 / largestGroup(levels, nibble);
  return [
    ...[first, ...others].map((tile): Rewrite => ({ kind, ...(planesPay && { bits: 1 }), ...tile })),
    ...(isUniform(weights) && levels === 3 ? [{ kind, mirror: true, ...first } as const] : []),
  ];
}

function byTokens({ weights, activations }: Contraction, { vectorBytes, tokens }: Sizes): Rewrite[] {
  const { levels } = weights.coding;
  const largest = largestGroup(levels, byteEntries);
  const groups = [largest, largest - 1, largest - 2].filter((group) => group >= 2 && 2 * group > largest);
  const span = (weights.line.levels - 1) * Number(activations.range.max - activations.range.min);
  return groups.flatMap((group) => {
    const perRegister = (8 * vectorBytes) / entryBitsFor(group * span);
    const registers = 4 * tokens > perRegister ? Math.ceil(tokens / perRegister) : 0;
    const counts = [2, 4, 3, 1].filter((count) => count <= registers && (count % 2 === 0 || registers % 2 === 1));
    return counts.map((count): Rewrite => ({ kind: "lookUpByTokens", group, lanes: count * perRegister }));
  });
}

function onCodes(sum: Contraction, sizes: Sizes): Rewrite[] {
  const [weightPlanes, activationPlanes] = [sum.weights, sum.activations].map(({ line }) => bitsFor(line.levels - 1));
  const pairs = sum.weights.coding.levels * sum.activations.coding.levels;
  const packings = [4, 3, 2].filter((depth) => fieldsOf(sum, depth, false).capacity >= 2).slice(0, 2);
  const bytes = Math.max(Math.ceil(sizes.terms / 8), 1);
  // Equal steps, so that a short sum is padded little.
  const words = bytes > 8 * usualWords ? usualWords : Math.ceil(bytes / Math.ceil(bytes / (usualWords + 1)));
  const wide = packings.length === 0 && fieldsOf(sum, 2, true).capacity >= 2;
  return [
    ...tilesFor(sizes, 1).flatMap((tile): Rewrite[] => [
      ...(weightPlanes * activationPlanes <= mostPlanePairs ? [{ kind: "countBits", ...tile, words } as const] : []),
      ...(pairs <= nibble ? [{ kind: "lookUpProducts", group: largestGroup(pairs, nibble), ...tile } as const] : []),
    ]),
    ...tilesFor(sizes, 2).flatMap((tile): Rewrite[] => [
      ...packings.map((depth) => ({ kind: "packMultiplies", depth, ...tile }) as const),
      ...(wide ? [{ kind: "packMultiplies", wide, ...tile } as const] : []),
    ]),
  ];
}

/** The ways to hold the weights, the smallest first. */
function holdings({ weights }: Contraction): Multiplying[] {
  const isCodebook = !isUniform(weights) && weights.coding.levels <= nibble;
  const bits = bitsFor(weights.line.levels - 1);
  return [...(isCodebook ? [{ decode: true }] : []), ...(bits < 8 && 8 % bits !== 0 ? [{ tight: true }] : []), {}];
}

function multiplying(sum: Contraction, sizes: Sizes): Rewrite[] {
  const { tokens, terms, vectorBytes, vectorRegisters, byteDotLimit, signedByteDots } = sizes;
  const tile = (registers: number, tokens: number): Tiling => ({ lanes: (registers * vectorBytes) / 4, tokens });
  const usable = (options: Multiplying): Factors | undefined => {
    const factors = factorsFor(sum, options);
    return "why" in factors ? undefined : factors;
  };
  const unpack = tokensInPass;
  const inBytes = (holding: Multiplying): Multiplying[] | undefined => {
    const factors = usable({ ...holding, bytes: true });
    const signed = factors && factors.range.max > byteDotLimit;
    if (!factors || (signed && !signedByteDots)) return undefined;
    const [large, small] = vectorRegisters >= 32 ? [tile(4, 4), tile(2, 4)] : [tile(2, 4), tile(3, 3)];
    const unpacked = tokens >= 8 && factors.bits < 8 ? [{ ...large, unpack }] : [];
    const tiles = tokens >= 3 ? [large, small, ...unpacked] : [tile(4, tokens), tile(2, tokens)];
    return tiles.map((each) => ({ bytes: true, ...(signed && { signed }), ...holding, ...each }));
  };
  const inWords = (holding: Multiplying): Multiplying[] => {
    if (!usable(holding)) return [];
    const trio = { ...holding, ...tile(4, 3), trios: true, unpack };
    const factors = usable(trio);
    const trios = factors && tokens >= 3 && Math.min(longestChunk(factors), terms) >= shortestChunk ? [trio] : [];
    const unpacked = tokens >= 8 ? [{ ...tile(4, vectorRegisters >= 32 ? 4 : 2), unpack }] : [];
    // With many tokens, unpacking in registers is slower than the model expects, and slower than a panel.
    const direct = tokens >= 16 ? [] : [tile(2, 4), tile(3, 3)];
    const tiles = tokens >= 3 ? [...unpacked, ...direct] : [tile(4, tokens), tile(2, tokens)];
    return [...trios, ...tiles.map((each) => ({ ...holding, ...each }))];
  };
  const ways = holdings(sum).flatMap((holding) => {
    const bytes = inBytes(holding);
    if (!bytes) return [inWords(holding)];
    // Some targets multiply signed bytes by moving a sign across, which fails for -128. Words then serve better.
    return bytes[0].signed ? [inWords(holding), bytes] : [bytes];
  });
  // Each way's best tile comes before any way's second best.
  const ranked = ways.flatMap((way) => way.map((options, rank) => ({ options, rank }))).sort((x, y) => x.rank - y.rank);
  const plain = ranked.map(({ options }): Rewrite => ({ kind: "multiplyByRows", ...options }));
  return sizes.needsPrefetch ? [...plain.map((each) => ({ ...each, prefetch: true })), ...plain.slice(0, 1)] : plain;
}

/** Those likeliest to win come first. */
export function rewritesFor(sum: Contraction, sizes: Sizes): Rewrite[] {
  if ([sum.weights, sum.activations].some(({ coding }) => coding.levels < 2)) return [];
  const [tables, products] = [[...byTokens(sum, sizes), ...byRows(sum, sizes)], multiplying(sum, sizes)];
  // The wider the vectors, the fewer of them share a table, and the more its building weighs.
  const multiplyFirst = sizes.vectorBytes > nibble || sum.weights.coding.levels > fewLevels;
  return (multiplyFirst ? [products, tables] : [tables, products]).flat().concat(onCodes(sum, sizes));
}
