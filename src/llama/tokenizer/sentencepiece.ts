/** SentencePiece's BPE: neighbours join if they spell a token, the highest score first. */
import type { GgufMetadata } from "../../gguf/metadata.ts";
import { flag, numbers, text } from "../fields.ts";
import { merged } from "./merging.ts";
import { type Ids, type Scheme, unspellable, utf8 } from "./scheme.ts";

const space = "▁";

const byteSpelling = (byte: number): string => `<0x${byte.toString(16).toUpperCase().padStart(2, "0")}>`;

export function sentencePiece(metadata: GgufMetadata, ids: Ids, unknown: number | undefined): Scheme {
  const scores = numbers(metadata, "tokenizer.ggml.scores", []);
  const addsSpace = flag(metadata, "tokenizer.ggml.add_space_prefix", true);
  const onlyFirst = text(metadata, "tokenizer.ggml.metaspace.prepend_scheme", "always") === "first";
  /** Under the scheme "first", no space is added after a special token or before another space. */
  const spaced = (run: string, isFirst: boolean): string => {
    const escaped = run.replaceAll(" ", space);
    return addsSpace && (!onlyFirst || (isFirst && !escaped.startsWith(space))) ? space + escaped : escaped;
  };

  const rankOf = (left: string, right: string): number | undefined => {
    const id = ids.get(left + right);
    return id === undefined ? undefined : -(scores[id] ?? 0);
  };
  const byBytes = (character: string): number[] => {
    const bytes = Array.from(utf8(character), (byte) => ids.get(byteSpelling(byte)));
    return bytes.every((id) => id !== undefined) ? bytes : [unknown ?? unspellable(character)];
  };
  return {
    encode: (run, isFirst) =>
      merged(spaced(run, isFirst), rankOf).flatMap((symbol) => ids.get(symbol) ?? byBytes(symbol)),
    bytesOf: (spelling) => utf8(spelling.replaceAll(space, " ")),
    addsSpace,
    defaults: { addsStart: true, start: 1, end: 2 },
  };
}
