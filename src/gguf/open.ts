import { InputError, quoted } from "../../ir/errors.ts";
import { badOption, checkOptionNames } from "../support/describe.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import type { Header } from "./header.ts";
import { type GgufSource, locate } from "./locate.ts";
import type { GgufMetadata } from "./metadata.ts";
import { checkedGgufOptions, type GgufOptions } from "./options.ts";
import { readParts } from "./parts.ts";
import type { PlacedTensor } from "./placement.ts";
import { Tally } from "./progress.ts";
import { fileError } from "./source.ts";
import { typesWith } from "./types.ts";
import type { Transfer } from "./url-source.ts";

export interface GgufTensorInfo {
  readonly name: string;
  /** ggml's name, such as "Q4_0". A type that bitloom does not know is listed by its number, as in "type 99". */
  readonly type: string;
  /** Dimension 0 is innermost: a weight matrix is [inputs, outputs]. */
  readonly extents: readonly number[];
  readonly bytes: number;
}

export interface GgufTensor {
  readonly name: string;
  readonly type: string;
  readonly extents: number[];
  /** The caller's own copy, in ggml's block layout. */
  readonly data: Uint8Array;
}

export interface GgufModel {
  /** The version of the GGUF format. */
  readonly version: number;
  readonly metadata: GgufMetadata;
  readonly tensors: readonly GgufTensorInfo[];
  /** Reads one tensor, and nothing else, from the file. With `into`, its `data` is the start of that array. */
  tensor(name: string, options?: { readonly into?: Uint8Array }): Promise<GgufTensor>;
  /** Lets go of the file. Tensors already read stay valid. */
  dispose(): void;
}

function indexByName(parts: readonly Header[]): Map<string, PlacedTensor> {
  const index = new Map<string, PlacedTensor>();
  for (const tensor of parts.flatMap((part) => part.tensors)) {
    if (index.has(tensor.name)) {
      throw fileError(tensor.source, "gguf-corrupt", `is damaged: two tensors are named ${quoted(tensor.name)}.`);
    }
    index.set(tensor.name, tensor);
  }
  return index;
}

function describe({ name, layout, typeId, extents, bytes }: PlacedTensor): GgufTensorInfo {
  return Object.freeze({ name, type: layout?.name ?? `type ${typeId}`, extents: Object.freeze(extents), bytes });
}

function unknownTensor(label: string, name: string, names: readonly string[]): InputError {
  const similar = names.filter((candidate) => candidate.includes(name));
  const examples = (similar.length > 0 ? similar : names).slice(0, 4).map(quoted).join(", ");
  const contents = names.length === 0 ? "It has no tensors." : `Among its ${names.length}: ${examples}.`;
  return fileError({ label }, "unknown-tensor", `has no tensor named ${quoted(name)}. ${contents}`);
}

function roomFor({ name, bytes }: PlacedTensor, into: unknown): Uint8Array {
  if (into instanceof Uint8Array && into.length >= bytes) return into.subarray(0, bytes);
  if (into !== undefined) throw badOption("into", `a Uint8Array of at least ${bytes} bytes for ${quoted(name)}`, into);
  try {
    return new Uint8Array(bytes);
  } catch (cause) {
    const message = `Tensor ${quoted(name)} takes ${bytes} bytes, more than this engine can allocate as one array.`;
    throw new InputError("gguf-limit", message, { cause });
  }
}

async function readTensor(
  tensor: PlacedTensor,
  into: unknown,
  tally: Tally,
  signal?: AbortSignal,
): Promise<GgufTensor> {
  const { source, name, layout, typeId, extents, start } = tensor;
  if (!layout) {
    const fault = `stores tensor ${quoted(name)} as ggml type ${typeId}, which is unknown and so not supported.`;
    throw fileError(source, "unsupported-type", fault);
  }
  const data = roomFor(tensor, into);
  const onArrival = (bytes: number): void => {
    signal?.throwIfAborted();
    tally.record(tensor, bytes);
    // The callback may have aborted it.
    signal?.throwIfAborted();
  };
  onArrival(0);
  await source.read(start, data, onArrival);
  onArrival(data.length);
  return { name, type: layout.name, extents: [...extents], data };
}

/** Apart from `openGguf`, so that `index` is all that holds the sources. */
function modelOf(
  label: string,
  version: number,
  metadata: GgufMetadata,
  index: Map<string, PlacedTensor> | undefined,
  { signal, onProgress }: GgufOptions,
): GgufModel {
  const tensors = Object.freeze(Array.from(index?.values() ?? [], describe));
  const tally = new Tally(
    onProgress,
    tensors.reduce((total, { bytes }) => total + bytes, 0),
  );
  return {
    version,
    metadata,
    tensors,
    async tensor(name, options = {}, ...rest) {
      warnOfIgnored(".tensor", [name, options, ...rest], 2);
      checkOptionNames("tensor", options, ["into"]);
      if (!index) throw fileError({ label }, "disposed", `has been disposed of, so ${quoted(name)} cannot be read.`);
      const tensor = index.get(name);
      if (!tensor) throw unknownTensor(label, String(name), [...index.keys()]);
      return readTensor(tensor, options.into, tally, signal);
    },
    dispose() {
      index = undefined;
    },
  };
}

/**
 * Reads and checks the header of a GGUF file. For a model split into several files, give the path or URL of any part,
 * or an array of all the parts.
 */
export function openGguf(source: GgufSource | readonly GgufSource[]): Promise<GgufModel>;
// Two signatures, so that `paths.map(openGguf)` passes the type checker.
export function openGguf(source: GgufSource | readonly GgufSource[], options?: GgufOptions): Promise<GgufModel>;
export async function openGguf(source: GgufSource | readonly GgufSource[], ...rest: unknown[]): Promise<GgufModel> {
  const settings = checkedGgufOptions([source, ...rest]);
  const { headers, signal, onProgress, i2sBlock } = settings;
  signal?.throwIfAborted();
  const given: readonly GgufSource[] = Array.isArray(source) ? source : [source];
  if (given.length === 0) throw new InputError("bad-source", "openGguf was given an empty array of files.");
  const role = (index: number): string => (given.length === 1 ? "The given" : `Element ${index}'s`);
  const downloads = new Tally(onProgress);
  const transfer: Transfer = { headers, signal, onDownload: (...report) => downloads.record(...report) };
  const sources = await Promise.all(given.map((part, index) => locate(part, role(index), transfer)));
  const parts = await readParts(sources, typesWith(i2sBlock));
  signal?.throwIfAborted();
  return modelOf(parts[0].source.label, parts[0].version, parts[0].metadata, indexByName(parts), settings);
}
