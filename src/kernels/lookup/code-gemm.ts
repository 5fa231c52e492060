/** CodeGEMM (Park et al., 2025): vector codes look up the products of centroids with the activations. */

import { Func, f32, Input, i32, Param, repeatEdge, schedule, u8, Var } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Values } from "../method.ts";
import { badOption, checkPacked, extentsFor, extentsOf, type Floats, settle, whole } from "../shared/checks.ts";
import { inGroups, meanMagnitude } from "../shared/groups.ts";
import { ceilDiv } from "../shared/indices.ts";
import { kMeans, nearestCentre } from "../shared/k-means.ts";
import { activations, entry, group, plane, row, sequence, token, total, withInputs } from "../shared/product.ts";
import { copyEnds } from "../shared/tiles.ts";
import { chunk, sumOfLookups } from "./partial-sums.ts";

const inputCount = Param("inputs", i32);

export interface CodeGemmOptions {
  /** Codebooks, each of 256 centroids: 1 to 4, by default 1. */
  readonly books?: number;
  /** Weights in a centroid: 1 to 16, by default 4. */
  readonly vectorSize?: number;
  /** Weights that share a scale: a multiple of `vectorSize`, by default 128. */
  readonly groupSize?: number;
}

const centroidCount = 256;

/** Scales each group to a mean magnitude of 1, then fits each codebook to what the earlier ones left. */
function train(matrix: Floats, { books, vectorSize, groupSize }: Required<CodeGemmOptions>): Values {
  const { inputs, outputs, groups, forEach } = inGroups(matrix, groupSize);
  const vectors = Math.ceil(inputs / vectorSize);
  const [scales, left] = [new Float32Array(groups * outputs), new Float32Array(vectors * vectorSize * outputs)];
  forEach((weights, index, first) => {
    scales[index] = meanMagnitude(weights);
    const start = Math.floor(first / inputs) * vectors * vectorSize + (first % inputs);
    if (scales[index] > 0)
      left.set(
        weights.map((weight) => weight / scales[index]),
        start,
      );
  });
  const codes = new Uint8Array(books * vectors * outputs);
  const centroids = new Float32Array(vectorSize * centroidCount * books);
  for (let book = 0; book < books; book++) {
    const centres = kMeans(left, vectorSize, centroidCount);
    centroids.set(centres, book * centres.length);
    for (let vector = 0; vector < vectors * outputs; vector++) {
      const code = nearestCentre(centres, left, vector, vectorSize);
      codes[vector * books + book] = code;
      for (let t = 0; t < vectorSize; t++) left[vector * vectorSize + t] -= centres[code * vectorSize + t];
    }
  }
  return {
    inputs,
    codes: { data: codes, extents: [books, vectors, outputs] },
    centroids: { data: centroids, extents: [vectorSize, centroidCount, books] },
    scales: { data: scales, extents: [groups, outputs] },
  };
}

/** A vector of weights is its group's scale times the sum of one centroid from each book. */
export function codeGemm(options: CodeGemmOptions = {}): Method<Floats, "f32"> {
  warnOfIgnored("codeGemm", arguments, 1);
  const settled = settle("codeGemm", options, {
    books: whole(1, 1, 4),
    vectorSize: whole(4, 1, 16),
    groupSize: whole(128, 1, 2 ** 12),
  });
  const { books, vectorSize, groupSize } = settled;
  if (groupSize % vectorSize !== 0) throw badOption("codeGemm", "groupSize", `a multiple of ${vectorSize}`, groupSize);
  const [codes, centroids, scales] = [Input("codes", u8, 3), Input("centroids", f32, 3), Input("scales", f32, 2)];

  const t = Var("t");
  const columns = Func("columns", [entry, t, plane], centroids(t, entry, plane));
  const terms = sequence(vectorSize, (i) =>
    columns(entry, i, plane).mul(activations(chunk.mul(vectorSize).add(i), token)),
  );
  const { product, stream } = sumOfLookups({
    table: Func("table", [entry, plane, chunk, token], total(terms)),
    tablePerPlane: true,
    key: (at) => repeatEdge(codes)(plane, at, row),
    scales: Func("rowScales", [row, plane, group], repeatEdge(scales)(group, row)),
    planes: books,
    chunksPerGroup: groupSize / vectorSize,
    groups: ceilDiv(inputCount, groupSize),
    rows: codes.extent(2),
  });
  const output = Func("codeGemm", [row, token], product(row, token));

  return {
    output: withInputs(output, inputCount),
    pack: (matrix) => train(matrix, settled),
    extents(values) {
      const [inputs, outputs] = [Number(values.inputs), extentsOf(values.scales, '"scales"', ["groups", "outputs"])[1]];
      checkPacked(values, {
        codes: [books, Math.ceil(inputs / vectorSize), outputs],
        scales: [Math.ceil(inputs / groupSize), outputs],
      });
      return extentsFor(values.input, inputs, outputs);
    },
    schedule: (target, tokens = 1) =>
      schedule((s) => {
        copyEnds(s, output, target);
        s.func(columns).precompute();
        stream(s, target, tokens);
      }),
  };
}
