/** Which ways of multiplying suit a format. */

import { describeTarget } from "../core.ts";
import { oncePer } from "../kernels/shared-kernels.ts";
import type { Format } from "./format.ts";
import { floatMethod } from "./products/floats.ts";
import { lookupMethod } from "./products/lookup.ts";
import { bytesIn, type Method } from "./products/method.ts";
import { multiplyMethod } from "./products/multiply.ts";
import { type Vectors, vectorsOf } from "./products/vectors.ts";

/** The fastest first. The last covers any weights. The same arguments give the same objects, which key their kernels. */
export const methodsFor = oncePer((format: Format) =>
  oncePer((vectors: Vectors): readonly Method[] =>
    "float" in format
      ? [floatMethod(format, vectors)]
      : [lookupMethod(format, vectors) ?? [], multiplyMethod(format, vectors)].flat(),
  ),
);

/** The kernel memory that `linear` keeps for a matrix. Where the weights decide the method, it is the larger figure. */
export function packedBytes(format: Format, [inputs, outputs]: readonly number[]): number {
  const bytesWith = ({ parts, blockElements, tileRows }: Method): number =>
    bytesIn(parts) * Math.ceil(inputs / blockElements) * Math.ceil(outputs / tileRows);
  return Math.max(...methodsFor(format)(vectorsOf(describeTarget())).map(bytesWith));
}
