/**
 * The bytes of a log's file. A write may be torn inside a character, and logs in different encodings may have been
 * joined, so the decoding starts afresh at each entry.
 */
import { type Encoding, encodingOf } from "../runtime/text.ts";

/** How each entry starts. */
export const entryOpening = '{"format":"bitloom-tuning"';

export function encoded(text: string, encoding: Encoding): Buffer {
  if (encoding === "utf-16be") return Buffer.from(text, "utf16le").swap16();
  return Buffer.from(text, encoding);
}

/** Completes a character of UTF-16 that was torn in two, as itself or as a space if it was ASCII. */
export function paddingFor(length: number, encoding: Encoding): Buffer {
  if (encoding === "utf-8" || length % 2 === 0) return Buffer.alloc(0);
  return Buffer.of(encoding === "utf-16le" ? 0 : 0x20);
}

interface Start {
  readonly offset: number;
  readonly encoding: Encoding;
}

function offsetsOf(bytes: Buffer, pattern: Buffer): number[] {
  const offsets: number[] = [];
  for (let at = bytes.indexOf(pattern); at >= 0; at = bytes.indexOf(pattern, at + 1)) offsets.push(at);
  return offsets;
}

const endsAt = (bytes: Buffer, end: number, pattern: Buffer): boolean =>
  end >= pattern.length && pattern.equals(bytes.subarray(end - pattern.length, end));

/** In order, and each with its byte order mark. */
function startsIn(bytes: Buffer): Start[] {
  const first: Start = { offset: 0, encoding: encodingOf(bytes) };
  const startAt = (offset: number, encoding: Encoding): Start & { readonly isMarked: boolean } => {
    const mark = encoded("\uFEFF", encoding);
    const isMarked = endsAt(bytes, offset, mark);
    return { offset: isMarked ? offset - mark.length : offset, encoding, isMarked };
  };
  const narrow = offsetsOf(bytes, encoded(entryOpening, "utf-8")).map((offset) => startAt(offset, "utf-8"));
  // ASCII looks the same in both byte orders, one byte apart, so the order is that of the last mark.
  let order = first.encoding;
  const wide = offsetsOf(bytes, encoded(entryOpening, "utf-16le").subarray(0, -1)).map((offset) => {
    const [little, big] = [startAt(offset, "utf-16le"), startAt(offset - 1, "utf-16be")];
    const start = big.isMarked || (order === "utf-16be" && !little.isMarked) ? big : little;
    order = start.encoding;
    return start;
  });
  return [first, ...narrow, ...wide].sort((a, b) => a.offset - b.offset);
}

function decoded(bytes: Buffer, encoding: Encoding): string {
  if (encoding === "utf-8") {
    const text = bytes.toString("utf8");
    return Buffer.from(text).equals(bytes) ? text : new TextDecoder("windows-1252").decode(bytes);
  }
  // A line break that was appended after a torn character is one byte out of step.
  const lineBreak = encoded("\n", encoding);
  const isOutOfStep = bytes.length % 2 === 1 && endsAt(bytes, bytes.length, lineBreak);
  const own = isOutOfStep ? bytes.subarray(0, -lineBreak.length) : bytes;
  const padded = new TextDecoder(encoding).decode(Buffer.concat([own, paddingFor(own.length, encoding)]));
  // One byte after a line break is no part of an entry, but the padding of a writer that found the file out of step.
  const text = own.length % 2 === 1 && endsAt(own, own.length - 1, lineBreak) ? padded.slice(0, -1) : padded;
  return isOutOfStep ? `${text}\n` : text;
}

/** An entry that is neither UTF-8 nor UTF-16 is read as Latin-1. */
export const logText = (bytes: Buffer): string =>
  startsIn(bytes)
    .map(({ offset, encoding }, i, starts) => decoded(bytes.subarray(offset, starts[i + 1]?.offset), encoding))
    .join("");
