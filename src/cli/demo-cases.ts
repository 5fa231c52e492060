/** What the demo compiles and runs. */

import type { Func, Schedule, Tensor } from "../core.ts";
import type { GgufModel, GgufTensorInfo } from "../gguf/open.ts";
import { binaryPipeline } from "../kernels/binary/pipeline.ts";
import { randomBytes, randomFloats, randomWords } from "../support/random.ts";
import type { ResolvedTarget } from "../targets/describe.ts";
import { ggmlFormats } from "../weights/ggml-formats.ts";
import { checkedMatrix, type WeightMatrix } from "../weights/matrix.ts";
import { linearPipeline } from "../weights/pipeline.ts";
import { printable } from "./table.ts";

type Target = ResolvedTarget;
type Inputs = Readonly<Record<string, Tensor | number>>;

export interface Case {
  readonly name: string;
  readonly target: Target;
  readonly output: Func;
  readonly schedule: Schedule;
  readonly inputs: number;
  readonly rows: number;
  readonly tokens: number;
  readonly bound: Inputs;
  readonly given: Inputs;
}

const size = 4096;
/** A simulator is slower than the host. */
const rowsOn = (target: Target): number => (target.modelled ? 256 : size);

export function binaryCase(tokens: number, target: Target): Case {
  const [words, rows] = [size / 32, rowsOn(target)];
  const rowsOfBits = (count: number): Tensor => ({ data: randomWords(words * count, count), extents: [words, count] });
  const [bound, given] = [{ weights: rowsOfBits(rows), bits: size }, { signs: rowsOfBits(tokens) }];
  return { name: "binary", target, ...binaryPipeline({ target }), inputs: size, rows, tokens, bound, given };
}

function linearCase(name: string, matrix: WeightMatrix, tokens: number, target: Target): Case {
  const { inputs, outputs, source } = checkedMatrix("demo", matrix);
  const given = { x: { data: randomFloats(inputs * tokens, 2), extents: [inputs, tokens] } };
  const ternary = matrix.type === "TQ2_0" || matrix.type === "I2_S";
  const pipeline = linearPipeline(matrix.type, { tokens, ternary, target });
  return { name, target, ...pipeline, inputs, rows: outputs, tokens, bound: source, given };
}

export function ternaryCase(tokens: number, target: Target): Case {
  // A TQ2_0 block is 256 codes of 0, 1 or 2 and then an f16 scale, here a quarter.
  const data = randomBytes((66 * size * rowsOn(target)) / 256, 1).map((codes) => codes & ~((codes & 0x55) << 1));
  for (let scale = 64; scale < data.length; scale += 66) data.set([0, 0x34], scale);
  return linearCase("ternary lookup", { type: "TQ2_0", extents: [size, rowsOn(target)], data }, tokens, target);
}

export const isMatrix = ({ extents }: GgufTensorInfo): boolean => extents.length === 2 && !extents.includes(0);

export function canRun({ type, extents }: GgufTensorInfo): boolean {
  const format = ggmlFormats.get(type);
  return format !== undefined && extents[0] % format.blockElements === 0;
}

/** The first matrix of each type and shape. */
export async function* casesOf(model: GgufModel, target: Target): AsyncGenerator<Case> {
  const seen = new Set<string>();
  for (const info of model.tensors.filter((tensor) => isMatrix(tensor) && canRun(tensor))) {
    const kind = `${info.type} ${info.extents}`;
    if (seen.has(kind)) continue;
    seen.add(kind);
    yield linearCase(`${printable(info.name)} (${info.type})`, await model.tensor(info.name), 1, target);
  }
}
