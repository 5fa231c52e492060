import { InputError, type Tensor } from "../core.ts";
import { ggmlTypeNamed, tensorBytes } from "../gguf/types.ts";
import { oncePer } from "../kernels/shared-kernels.ts";
import { bracketed, described, isRecord } from "../support/describe.ts";
import { checkedFormat, type Format, type WeightFormat } from "./format.ts";
import { ggmlFormats } from "./ggml-formats.ts";

/** Weights as a file holds them: the blocks of each output's row, one row after another. */
export interface WeightMatrix {
  /** A GGUF type's name, or a format of your own. */
  readonly type: string | WeightFormat;
  /** `[inputs, outputs]`. */
  readonly extents: readonly number[];
  readonly data: Uint8Array;
  /** For messages. */
  readonly name?: string;
}

export interface CheckedMatrix {
  readonly format: Format;
  readonly label: string;
  readonly inputs: number;
  readonly outputs: number;
  /** For the Inputs and Params of `decoding.ts`. */
  readonly source: Readonly<Record<string, Tensor<"u8"> | number>>;
}

const mostWeights = 2 ** 31 - 1;

export function formatOf(type: unknown, label: string): Format {
  if (isRecord(type)) return checkedFormat(type);
  const format = typeof type === "string" ? ggmlFormats.get(type.toUpperCase()) : undefined;
  if (format) return format;
  const kind = typeof type === "string" && ggmlTypeNamed(type) ? "bitloom cannot decode" : "is not a weight type";
  const known = [...ggmlFormats.keys()].join(", ");
  throw new InputError("unsupported-type", `${label} has the type ${described(type)}, which ${kind}. Use ${known}.`);
}

/** Kernels for whole blocks need no padding. */
export const inWholeRows = oncePer(
  (format: Format): Format => ("float" in format ? format : { ...format, blocksSpanRows: false }),
);

/** With `anyRank`, dimensions past the first all count rows. */
export function checkedMatrix(call: string, matrix: unknown, anyRank = false): CheckedMatrix {
  if (!isRecord(matrix) || matrix.data === undefined) {
    const hint = matrix instanceof Promise ? " Await model.tensor(name) first." : "";
    throw new InputError("not-a-tensor", `${call} needs { type, extents, data }, not ${described(matrix)}.${hint}`);
  }
  const { name, extents, data } = matrix;
  const label = typeof name === "string" ? `The tensor ${JSON.stringify(name)}` : `The tensor given to ${call}`;
  const format = formatOf(matrix.type, label);
  if (!Array.isArray(extents) || !extents.every((extent) => Number.isSafeInteger(extent) && extent >= 0)) {
    const given = Array.isArray(extents) ? `[${extents.map(described).join(", ")}]` : described(extents);
    throw new InputError("bad-extents", `${label} needs extents that are whole and not negative, not ${given}.`);
  }
  const shape = `${format.name} ${bracketed(extents)}`;
  if (!anyRank && extents.length !== 2) {
    throw new InputError("wrong-rank", `${label} is ${shape}, but ${call} needs two extents, [inputs, outputs].`);
  }
  if (!(data instanceof Uint8Array)) {
    throw new InputError("wrong-type", `${label} needs its data as a Uint8Array of bytes, not ${described(data)}.`);
  }
  const [inputs = 1, ...rows] = extents as number[];
  const outputs = rows.reduce((product, extent) => product * extent, 1);
  if (Math.max(inputs, outputs, inputs * outputs) > mostWeights) {
    throw new InputError("too-large", `${label} is ${shape}. The limit is ${mostWeights} weights.`);
  }
  const layout = { trailerBytes: 0, blocksSpanRows: false, ...format };
  const bytes = tensorBytes(layout, extents);
  if (bytes === undefined) {
    const what = layout.blocksSpanRows ? "its weights" : `rows of ${inputs} weights`;
    throw new InputError("bad-extents", `${label} is ${shape}, but ${what} are not blocks of ${format.blockElements}.`);
  }
  if (data.length !== bytes) {
    throw new InputError("wrong-length", `${label} is ${shape}, which takes ${bytes} bytes, but has ${data.length}.`);
  }
  const end = bytes - layout.trailerBytes;
  const spans = layout.blocksSpanRows && inputs % format.blockElements !== 0;
  const rowBytes = spans ? [end, 1] : [(inputs / format.blockElements) * format.blockBytes, outputs];
  const source = {
    weights: { data: data.subarray(0, end), extents: rowBytes },
    ...(end < bytes && { trailer: { data: data.subarray(end), extents: [bytes - end] } }),
    ...(spans && { inputs }),
  };
  return { format: spans ? format : inWholeRows(format), label, inputs, outputs, source };
}
