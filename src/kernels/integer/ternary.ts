/** bitnet.cpp (Wang et al., 2025), Vec-LUT (Li et al., 2025) and MAD versus LUT (Eren, 2026): one sum, many schedules. */

import { cast, describeTarget, Func, type FuncSchedule, f32, Input, i8, Param, schedule } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Target, Values } from "../method.ts";
import { badOption, checkFloats, type Floats, oneOf, productExtents, settle, whole } from "../shared/checks.ts";
import { clamped, meanMagnitude } from "../shared/groups.ts";
import { codes, row, token } from "../shared/product.ts";
import { floatLanes, vectorBytes } from "../shared/tiles.ts";
import { codeBelow, dotOf, r, shareRows } from "./dot.ts";
import { roundedToBytes } from "./rounding.ts";

/** BitNet b1.58's quantiser. A code is the weight, which is −1, 0 or 1, plus 1. */
function ternarize(matrix: Floats): Values {
  const extents = checkFloats(matrix, "the weights", ["inputs", "outputs"]);
  const scale = meanMagnitude(matrix.data);
  const data = new Uint8Array(matrix.data.length);
  // On a tie, rounding to even gives 0.
  for (let at = 0; at < data.length; at++)
    data[at] = 1 + (Math.abs(matrix.data[at]) > scale / 2 ? Math.sign(matrix.data[at]) : 0);
  return { codes: { data, extents }, scale };
}

/** Schedules the sum. */
type Recipe = (dot: FuncSchedule, target: Target | undefined, tokens: number) => void;

/** A layer as BitNet trains it: one scale for the weights, one for each token, and nothing else rounded. */
function bitLinear(name: string, recipe: Recipe): Method<Floats, "f32"> {
  const { rounded, step, arrange } = roundedToBytes();
  const dot = dotOf(codeBelow(3).sub(1), rounded(r, token));
  const output = Func(name, [row, token], cast(f32, dot(row, token)).mul(step(0).mul(Param("scale", f32))));
  return {
    output,
    pack: ternarize,
    extents: productExtents(),
    schedule: (target, tokens = 1) =>
      schedule((s) => {
        floatLanes(s.func(output), target, row, 16);
        arrange(s, target);
        recipe(s.func(dot), target, tokens);
      }),
  };
}

/** Looks up `depth` weights at a time, or multiplies if that is 1. */
const atDepth =
  (depth: number, mirror: boolean): Recipe =>
  (dot, target, tokens) => {
    const { vectorBytes: lanes, pipelinesLoops } = describeTarget(target);
    const tile = pipelinesLoops ? { lanes: lanes / 2 } : tokens < 4 ? {} : { lanes: 8, tokens: 4 };
    if (depth === 1) shareRows(dot.multiplyByRows(r, codes, tile));
    else shareRows(dot.lookUpByRows(r, codes, { group: depth, mirror, lanes }));
  };

const formats = { I2_S: atDepth(1, false), TL1: atDepth(2, false), TL2: atDepth(3, true) };

/** The three formats give the same bits. */
export function bitnet(options: { readonly format?: keyof typeof formats } = {}): Method<Floats, "f32"> {
  warnOfIgnored("bitnet", arguments, 1);
  const { format } = settle("bitnet", options, { format: oneOf("TL1", "TL2", "I2_S") });
  return bitLinear("bitnet", formats[format]);
}

/** A byte of 4 or 5 `trits` picks a vector of sums, one for each token. It gives the same bits as `bitnet`. */
export function vecLut(options: { readonly trits?: 4 | 5 } = {}): Method<Floats, "f32"> {
  warnOfIgnored("vecLut", arguments, 1);
  const { trits } = settle("vecLut", options, { trits: oneOf(4, 5) });
  return bitLinear("vecLut", (dot, target, tokens) => {
    const perRegister = vectorBytes(target) / 2;
    const registers = describeTarget(target).pipelinesLoops ? 1 : clamped(Math.floor(tokens / perRegister), 1, 2);
    dot.lookUpByTokens(r, codes, { group: trits, lanes: registers * perRegister }).parallel(token);
  });
}

export interface MadVersusLutOptions {
  /** 3, the default, for weights of −1, 0 and 1, or 2 for signs. */
  readonly levels?: 2 | 3;
  /** Weights in a lookup: by default 2, and at most 8 signs or 5 trits. With 1 it multiplies instead. */
  readonly depth?: number;
  /** For trits: keep half of each table, and a sign for each lookup. */
  readonly mirror?: boolean;
}

/** The exact product with bytes `input(k, token)`. The depth and the mirror change only the schedule. */
export function madVersusLut(options: MadVersusLutOptions = {}): Method<Floats, "i32"> {
  warnOfIgnored("madVersusLut", arguments, 1);
  const { levels, depth, mirror } = settle("madVersusLut", options, {
    levels: oneOf(3, 2),
    depth: whole(2, 1, options?.levels === 2 ? 8 : 5),
    mirror: oneOf(false, true),
  });
  if (mirror && (depth === 1 || levels === 2)) {
    throw badOption("madVersusLut", "mirror", "false, except for trits at a depth from 2", mirror);
  }
  const input = Input("input", i8, 2);
  const dot = dotOf(
    codeBelow(levels)
      .mul(levels === 3 ? 1 : 2)
      .sub(1),
    input(r, token),
  );
  return {
    output: dot,
    pack(matrix) {
      const extents = checkFloats(matrix, "the weights", ["inputs", "outputs"]);
      const codeOf = (weight: number): number => (levels === 3 ? Math.sign(weight) + 1 : Number(weight >= 0));
      return { codes: { data: Uint8Array.from(matrix.data, codeOf), extents } };
    },
    extents: productExtents(),
    schedule: (target, tokens = 1) => schedule((s) => atDepth(depth, mirror)(s.func(dot), target, tokens)),
  };
}
