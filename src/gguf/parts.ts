import { InputError } from "../../ir/errors.ts";
import { type Header, readHeader } from "./header.ts";
import { ggufLimits } from "./limits.ts";
import { type ByteSource, fileError } from "./source.ts";
import type { GgmlType } from "./types.ts";

const partSuffix = /-\d{5}-of-\d{5}(\.gguf)$/i;

/** Which part of its model a file is, counted from 0. */
function partOf({ source, metadata }: Header): { index: number; count: number } {
  // llama.cpp leaves a count of 0 in a file that it has merged.
  const count = metadata["split.count"] || 1;
  const index = count === 1 ? 0 : metadata["split.no"];
  const isWhole = (value: unknown): value is number => Number.isInteger(value);
  if (isWhole(index) && isWhole(count) && index >= 0 && index < count && count <= ggufLimits.parts) {
    return { index, count };
  }
  throw fileError(source, "gguf-corrupt", `is damaged: "split.no" is ${index} and "split.count" is ${count}.`);
}

async function siblingOf(given: Header, index: number): Promise<ByteSource> {
  const { source } = given;
  const { index: givenIndex, count } = partOf(given);
  const situation = `is part ${givenIndex + 1} of a model split into ${count} files`;
  if (!source.place || !partSuffix.test(source.place.fileName)) {
    const repair = "Give openGguf an array of all the parts, or a path or URL that ends like -00001-of-00002.gguf.";
    throw fileError(source, "gguf-split", `${situation}, and part ${index + 1} is missing. ${repair}`);
  }
  const digits = (value: number): string => String(value).padStart(5, "0");
  const fileName = source.place.fileName.replace(partSuffix, `-${digits(index + 1)}-of-${digits(count)}$1`);
  return source.place.sibling(fileName).catch((cause: unknown) => {
    // What the caller's signal or callback threw is theirs, and says nothing of the file.
    if (!(cause instanceof InputError)) throw cause;
    throw new InputError("gguf-split", `${source.label} ${situation}, but ${cause.message}`, { cause });
  });
}

/** The headers of all of a model's files, in order. Parts that were not given are looked for beside the first. */
export async function readParts(sources: readonly ByteSource[], types: readonly GgmlType[]): Promise<Header[]> {
  const given: Header[] = [];
  for (const source of sources) given.push(await readHeader(source, types));
  const { count } = partOf(given[0]);
  const parts: Header[] = [];

  function admit(header: Header, expectedIndex?: number): void {
    const part = partOf(header);
    if (part.count !== count || parts[part.index] || part.index !== (expectedIndex ?? part.index)) {
      const fault = `says that it is part ${part.index + 1} of ${part.count}, which does not go with the other files.`;
      throw fileError(header.source, "gguf-split", fault);
    }
    parts[part.index] = header;
  }

  for (const header of given) admit(header);
  for (let index = 0; index < count; index++) {
    if (!parts[index]) admit(await readHeader(await siblingOf(given[0], index), types), index);
  }

  const declared = parts[0].metadata["split.tensors.count"];
  const found = parts.reduce((total, part) => total + part.tensors.length, 0);
  if (count > 1 && declared !== undefined && declared !== found) {
    throw fileError(
      parts[0].source,
      "gguf-split",
      `declares ${declared} tensors, but its ${count} parts hold ${found}.`,
    );
  }
  return parts;
}
