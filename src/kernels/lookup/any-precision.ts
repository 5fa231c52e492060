/** Any-Precision LLM (Park et al., 2024): one set of bit planes serves every precision, and fewer bits read fewer. */

import {
  cast,
  clamp,
  type Expr,
  Func,
  f32,
  Input,
  InputError,
  i32,
  Param,
  RDom,
  schedule,
  select,
  sum,
  u8,
  Var,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Values } from "../method.ts";
import { badOption, checkFloats, extentsFor, extentsOf, type Floats, settle, whole } from "../shared/checks.ts";
import { inGroups } from "../shared/groups.ts";
import { ceilDiv } from "../shared/indices.ts";
import { activations, k, row, sequence, token, total, withInputs } from "../shared/product.ts";
import { floatLanes } from "../shared/tiles.ts";
import { nestedClusters } from "./nested-clusters.ts";

const inputCount = Param("inputs", i32);

export interface AnyPrecisionOptions {
  /** The precisions on offer, by default 3 to 8. */
  readonly leastBits?: number;
  readonly mostBits?: number;
}

export interface SensitiveWeights extends Floats {
  /** How much each weight's error matters, such as its squared gradient. Left out, all count alike. */
  readonly sensitivity?: Float32Array;
}

/** Bit `t` of byte `l` of a block belongs to weight `16t + l`, so one shift yields a bit of 16 consecutive weights. */
const blockBytes = 16;
const blockSize = 8 * blockBytes;
const [byte, place, block] = ["byte", "place", "block"].map(Var);

function quantize(matrix: SensitiveWeights, least: number, most: number): Values {
  const { inputs, outputs, forEach } = inGroups(matrix);
  const { sensitivity, extents } = matrix;
  if (sensitivity) checkFloats({ data: sensitivity, extents }, "the sensitivity", ["inputs", "outputs"]);
  const bytes = Math.ceil(inputs / blockSize) * blockBytes;
  const [planes, centroids] = [new Uint8Array(bytes * outputs * most), new Float32Array((2 << most) * outputs)];
  forEach((weights, index, first) => {
    const own = centroids.subarray(index * (2 << most));
    nestedClusters(weights, sensitivity?.subarray(first, first + inputs), [least, most], own).forEach((code, at) => {
      const byte = index * bytes + Math.floor(at / blockSize) * blockBytes + (at % blockBytes);
      const place = Math.floor(at / blockBytes) % 8;
      for (let p = 0; p < most; p++) planes[byte + p * bytes * outputs] |= ((code >> (most - 1 - p)) & 1) << place;
    });
  });
  return {
    inputs,
    planes: { data: planes, extents: [bytes, outputs, most] },
    centroids: { data: centroids, extents: [2 << most, outputs] },
  };
}

/** At the precision in the Param "bits", a weight is `centroids(2^bits + code, row)`. Plane 0 has the codes' top bits. */
export function anyPrecision(options: AnyPrecisionOptions = {}): Method<SensitiveWeights, "f32"> {
  warnOfIgnored("anyPrecision", arguments, 1);
  const { leastBits, mostBits } = settle("anyPrecision", options, {
    leastBits: whole(3, 1, 8),
    mostBits: whole(8, 1, 8),
  });
  if (mostBits < leastBits) throw badOption("anyPrecision", "mostBits", `at least ${leastBits}`, mostBits);
  const [planes, centroids] = [Input("planes", u8, 3), Input("centroids", f32, 2)];
  const chosen = clamp(Param("bits", i32), leastBits, mostBits);
  const [l, t] = [RDom("l", blockBytes), RDom("t", 8)];
  const bit = (p: number): Expr<"u8"> => planes(block.mul(blockBytes).add(byte), row, p).shr(cast(u8, place)).and(1);

  // Each precision has a loop of its own, with a table of known size. All but the chosen one are empty.
  const precisions = sequence(mostBits - leastBits + 1, (i) => {
    const bits = leastBits + i;
    const joined = sequence(bits, bit).reduce((higher, lower) => higher.add(higher).add(lower));
    const codes = Func(`codes${bits}`, [byte, place, block, row], joined);
    const b = RDom("b", select(chosen.eq(bits), ceilDiv(inputCount, blockSize), 0));
    const weight = centroids(cast(i32, codes(l, t, b, row)).add(2 ** bits), row);
    const term = weight.mul(activations(b.mul(blockSize).add(t.mul(blockBytes)).add(l), token));
    return { bits, codes, product: Func(`product${bits}`, [row, token], sum([l, t, b], term)) };
  });
  const output = Func("anyPrecision", [row, token], total(precisions.map(({ product }) => product(row, token))));

  return {
    output: withInputs(output, inputCount),
    pack: (matrix) => quantize(matrix, leastBits, mostBits),
    extents({ input, inputs, planes: packed, bits }) {
      if (typeof bits !== "number" || bits < leastBits || bits > mostBits) {
        throw new InputError("bad-param", `The Param "bits" must be from ${leastBits} to ${mostBits}, not ${bits}.`);
      }
      return extentsFor(input, Number(inputs), extentsOf(packed, '"planes"', ["bytes", "outputs", "planes"])[1]);
    },
    schedule: (target) =>
      schedule((s) => {
        floatLanes(s.func(activations).computeRoot(), target, k, 4);
        s.func(output).reorder(token, row).parallel(row, 16);
        for (const { bits, codes, product } of precisions) {
          // A swizzle serves 16 lanes. Past 32 centroids it takes so many that a load for each lane is faster.
          floatLanes(s.func(product).computeAt(output, token), target, l, bits <= 5 ? 16 : 8);
          s.func(codes).computeAt(product, "b").vectorize(byte).unroll(place);
        }
      }),
  };
}
