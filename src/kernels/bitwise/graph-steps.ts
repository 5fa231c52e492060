/** The two steps of a binary graph network, as parts of a pipeline. A node is a token, and a feature a row. */
import {
  abs,
  cast,
  constantExterior,
  type Expr,
  Func,
  f32,
  Input,
  i8,
  i32,
  min,
  RDom,
  repeatEdge,
  type ScheduleBuilder,
  select,
  sum,
  u32,
} from "../../core.ts";
import type { Target } from "../method.ts";
import { row, token } from "../shared/product.ts";
import { bit, packedWord, word } from "../shared/signs.ts";
import { floatLanes, lane, vectorBytes, wholeTiles } from "../shared/tiles.ts";
import { edge, overNeighbours, tile } from "./bit-tiles.ts";
import { signProduct, type Words } from "./sign-product.ts";

/** Floats, or bits. */
export type Precision = "F" | "B";

type Index = Expr<"i32">;

/** The features of the node `token`. They have some value past the last feature too. */
export interface Features {
  readonly precision: Precision;
  readonly count: Index;
  /** For bits, ±1. */
  value(feature: Index): Expr<"f32">;
  isSet(feature: Index): Expr<"bool">;
  arrange(s: ScheduleBuilder, target?: Target): void;
}

/** Bits need only `isSet`, so whatever only `value` reads stays out of the pipeline. */
function featuresOf(features: Features): Features {
  const sign = (feature: Index): Expr<"f32"> => select(features.isSet(feature), cast(f32, 1), -1);
  return features.precision === "F" ? features : { ...features, value: sign };
}

/** The features in the Input "input". */
export function givenFeatures(precision: Precision, count: Index): Features {
  const last = count.sub(1);
  const value = (feature: Index): Expr<"f32"> => Input("input", f32, 2)(min(feature, last), token);
  const wordOf = (feature: Index): Expr<"u32"> => Input("input", u32, 2)(min(feature.div(32), last.div(32)), token);
  const isSet = (feature: Index): Expr<"bool"> =>
    wordOf(feature)
      .and(cast(u32, 1).shl(cast(u32, feature.mod(32))))
      .ne(0);
  return featuresOf({
    precision,
    count,
    value,
    isSet: precision === "B" ? isSet : (at) => value(at).ge(0),
    arrange() {},
  });
}

export const packedFeatures = (name: string, { count, isSet }: Features): Func<"u32"> =>
  Func(
    name,
    [word, token],
    packedWord((feature) => feature.lt(count).and(isSet(feature))),
  );

/** One operand of a dense step: lines of signs, and the mean magnitude of each line. */
export interface Binarized {
  readonly lines: Index;
  readonly words: Words;
  scale(line: Index): Expr<"f32">;
  arrange(s: ScheduleBuilder, target: Target | undefined, usesScale: boolean): void;
}

/** Floats are binarised here. Weights that come as bits have the Input `${name}Scales`; features have no scale. */
export function binarized(name: string, precision: Precision, count: Index, role: "features" | "weights"): Binarized {
  if (precision === "B") {
    const packed = Input(name, u32, 2);
    const scales = Func(`${name}.scales`, [row], repeatEdge(Input(`${name}Scales`, f32, 1))(row));
    if (role === "features") return { lines: packed.extent(1), words: packed, scale: () => cast(f32, 1), arrange() {} };
    const arrange: Binarized["arrange"] = (s, _, usesScale) => usesScale && s.func(scales).precompute();
    return { lines: packed.extent(1), words: repeatEdge(packed), scale: scales, arrange };
  }
  const floats = Input(name, f32, 2);
  const words = Func(
    `${name}.signs`,
    [word, token],
    packedWord((at) => constantExterior(floats, -1, `${name}.padded`)(at, token).ge(0)),
  );
  const each = RDom("each", count);
  const magnitudes = Func(`${name}.magnitudes`, [token], sum(each, abs(repeatEdge(floats)(each, token))));
  return {
    lines: floats.extent(1),
    words,
    scale: (line) => magnitudes(line).div(cast(f32, count)),
    arrange(s, target, usesScale) {
      const place = (func: Func) =>
        role === "weights" ? s.func(func).precompute() : s.func(func).computeRoot().parallel(token, 64);
      floatLanes(place(words), target, bit);
      if (usesScale) floatLanes(place(magnitudes), target, each, 16);
    },
  };
}

/** BMM: the product of signs, times both scales. They are positive, so an output of bits leaves them out. */
export function denseStep(
  name: string,
  nodes: Binarized,
  weights: Binarized,
  inputs: Index,
  precision: Precision,
): Features {
  const { dot, arrange } = signProduct(name, nodes.words, weights.words, inputs, weights.lines);
  return featuresOf({
    precision,
    count: weights.lines,
    value: (feature) => cast(f32, dot(feature)).mul(nodes.scale(token)).mul(weights.scale(feature)),
    isSet: (feature) => dot(feature).ge(0),
    arrange(s, target) {
      weights.arrange(s, target, precision === "F");
      arrange(s, target);
    },
  });
}

/** BSpMM: the sum over neighbours. An edge of a float adjacency weighs `sourceScales(from) × targetScales(to)`. */
export function sparseStep(features: Features, adjacency: Precision, precision: Precision): Features {
  const scale = (name: string): Expr<"f32"> => (adjacency === "F" ? Input(name, f32, 1)(token) : cast(f32, 1));
  const counts = features.precision === "B" && adjacency === "B";
  const message = counts
    ? select(features.isSet(row), cast(i8, 1), -1)
    : features.value(row).mul(scale("sourceScales"));
  const messages = Func<"i8" | "f32">("messages", [row, token], message);
  const gathered = Func(
    "gathered",
    [row, token],
    overNeighbours((node) => cast(counts ? i32 : f32, messages(row, node))),
  );
  const value = (feature: Index): Expr<"f32"> => cast(f32, gathered(feature, token)).mul(scale("targetScales"));
  return featuresOf({
    precision,
    count: features.count,
    value,
    isSet: (feature) => (counts ? gathered(feature, token) : value(feature)).ge(0),
    arrange(s, target) {
      features.arrange(s, target);
      const lanes = counts ? Math.max(vectorBytes(target) / 4, 16) : 8;
      const spread = wholeTiles(s.func(messages).computeRoot().parallel(token, 256), row, 32);
      const sums = wholeTiles(s.func(gathered).computeRoot().parallel(token, 64), row, lanes).reorder(
        lane,
        row,
        edge,
        tile,
      );
      for (const stage of [spread, sums]) {
        if (counts) stage.vectorize(lane);
        else floatLanes(stage, target, lane);
      }
    },
  });
}
