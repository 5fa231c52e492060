/** A file's vocabulary: its special tokens, and the scheme that spells the text between them. */

import type { GgufMetadata } from "../../gguf/metadata.ts";
import { quoted } from "../../support/describe.ts";
import { flag, text, texts, unsupported } from "../fields.ts";
import { bytePairs } from "./byte-pairs.ts";
import { type Scheme, utf8 } from "./scheme.ts";
import { sentencePiece } from "./sentencepiece.ts";
import { classify, kind, stripsAfter } from "./special.ts";

const specialKinds = [kind.unknown, kind.control, kind.userDefined];

/** The white space of C's `isspace`. */
const leadingSpace = /^[ \t-\r]+/;

export class Tokenizer {
  readonly #spellings: readonly string[];
  readonly #kinds: number[];
  readonly #scheme: Scheme;
  readonly #start: number | undefined;
  readonly #ends: ReadonlySet<number | undefined>;
  /** The longest in bytes first. */
  readonly #special: readonly number[];
  readonly #stripsAfter: (spelling: string) => boolean;

  constructor(metadata: GgufMetadata) {
    const spellings = texts(metadata, "tokenizer.ggml.tokens");
    const ids = new Map(spellings.map((spelling, id) => [spelling, id]));
    // As in llama.cpp, an id outside the vocabulary counts as absent.
    const idOf = (role: string, fallback?: number): number | undefined =>
      [metadata[`tokenizer.ggml.${role}_token_id`], fallback].find(
        (id): id is number => typeof id === "number" && id in spellings,
      );

    const model = text(metadata, "tokenizer.ggml.model");
    if (model !== "llama" && model !== "gpt2") {
      const known = 'It runs "llama" (SentencePiece) and "gpt2" (byte-level BPE).';
      throw unsupported("unsupported-tokenizer", `has the tokenizer ${quoted(model)}`, known);
    }
    this.#scheme = model === "llama" ? sentencePiece(metadata, ids, idOf("unknown", 0)) : bytePairs(metadata, ids);
    const { addsStart, start, end } = this.#scheme.defaults;
    this.#start = flag(metadata, "tokenizer.ggml.add_bos_token", addsStart) ? idOf("bos", start) : undefined;
    const { kinds, ends } = classify(metadata, spellings, ids, (role) => idOf(role));
    this.#ends = new Set([idOf("eos", end), ...ends]);
    this.#spellings = spellings;
    this.#kinds = kinds;
    this.#special = [...spellings.keys()]
      .filter((id) => specialKinds.includes(kinds[id]) && spellings[id] !== "")
      .map((id) => ({ id, bytes: utf8(spellings[id]).length }))
      .sort((a, b) => b.bytes - a.bytes)
      .map(({ id }) => id);
    this.#stripsAfter = stripsAfter(metadata);
  }

  /** Without `special`, user-defined tokens are still found, as in llama.cpp: some are ordinary text, such as indents. */
  encode(text: string, special = true): number[] {
    const sought = special ? this.#special : this.#special.filter((id) => this.#kinds[id] === kind.userDefined);
    const ids = this.#around(sought, text).flatMap((part, index) =>
      typeof part === "number" ? part : this.#scheme.encode(part, index === 0),
    );
    return this.#start === undefined || ids[0] === this.#start ? ids : [this.#start, ...ids];
  }

  /** Leaves out control tokens, and the space that `encode` puts at the start. */
  decode(ids: readonly number[]): string {
    const text = ids.map(this.decoder()).join("");
    return this.#scheme.addsSpace ? text.replace(/^ /, "") : text;
  }

  /** Gives the characters that each token completes, and holds back the bytes of an unfinished one. */
  decoder(): (id: number) => string {
    const bytes = new TextDecoder("utf-8", { ignoreBOM: true });
    return (id) => bytes.decode(this.#bytesOf(id), { stream: true });
  }

  ends(id: number): boolean {
    return this.#ends.has(id);
  }

  #bytesOf(id: number): Uint8Array {
    const spelling = this.#spellings[id];
    switch (this.#kinds[id]) {
      case kind.normal:
        return this.#scheme.bytesOf(spelling);
      case kind.userDefined:
        return utf8(spelling);
      case kind.byte:
        return Uint8Array.of(Number.parseInt(spelling.slice("<0x".length), 16));
      default:
        return new Uint8Array(0);
    }
  }

  /** Special tokens where the text spells them, and the runs of text between. */
  #around(special: readonly number[], text: string): (string | number)[] {
    let parts: (string | number)[] = [text];
    for (const id of special.filter((id) => text.includes(this.#spellings[id]))) {
      const spelling = this.#spellings[id];
      const after = (run: string): string => (this.#stripsAfter(spelling) ? run.replace(leadingSpace, "") : run);
      const cut = (part: string) => part.split(spelling).flatMap((run, i) => (i === 0 ? [run] : [id, after(run)]));
      parts = parts.flatMap((part) => (typeof part === "number" ? part : cut(part)));
    }
    return parts.filter((part) => part !== "");
  }
}
