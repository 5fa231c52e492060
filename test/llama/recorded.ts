/** Vocabularies, and how `llama-tokenize` of llama.cpp build 9222 cuts texts with them. */
import { value } from "../support/gguf-writer.ts";
import { fileOf, sentencePieces, small, strings } from "./synthetic.ts";

export const pieces = sentencePieces([
  ...["▁a", "▁", "a", "b", "<tool>", "<|user|>", "<|end|>", "<|endoftext|>", "[EOT]", "▁<PRE>", "<fim-middle>"],
  ...["<|fim_pad|>", "<reponame>", "<|file_sep|>"],
]);

export const piecesFile = (metadata, tensors) => fileOf({ ...small, spellings: pieces, metadata }, tensors);

/** The model's name, whether special tokens are read, the text and its tokens. */
export const pieceCases = [
  ["Llama", true, "a<|user|>a<tool> b", "<s> ▁a <|user|> ▁a <tool> ▁ ▁ b"],
  ["Llama", true, "▁<PRE>a<fim-middle>[EOT]", "<s> ▁<PRE> ▁a <fim-middle> [EOT]"],
  ["Llama", false, "</s><tool>a", "<s> ▁ <0x3C> <0x2F> <0x73> <0x3E> <tool> ▁a"],
  ["Phi3", true, "<|user|>\n\t a <|end|>\n<tool> \u00a0", "<s> <|user|> ▁a ▁ <|end|> <tool> ▁ <0xC2> <0xA0>"],
  ["My PHI-3 mini", true, "a</s> a<|endoftext|> a<s> a", "<s> ▁a </s> ▁a <|endoftext|> ▁ ▁a <s> ▁ ▁a"],
  ["Phi3", false, "<tool>\na", "<s> <tool> ▁a"],
];

/** The pre-tokenizer, and a text with a bar between its words. */
export const wordCases = [
  ["deepseek-llm", "I|'|LL| payNow| |12345|!| |\n|\n| x|  "],
  ["deepseek-llm", "na|ï|ve| Я| |日本語|。| 𐐀|ªא|²3|\r|\n|a|_[|b| |‘|c"],
  ...["falcon-h1", "lfm2", "pixtral", "chatglm-bpe"].map((pre) => [pre, "I|'LL| payNow| |123|45"]),
  ...["kormo", "hunyuan", "solar-open"].map((pre) => [pre, "I|'LL| payNow| |1|2"]),
  ...["gigachat", "a.x-4.0", "jais", "exaone4"].map((pre) => [pre, "I|'|LL| payNow| 12345"]),
  ...["kanana2", "minimax-m2"].map((pre) => [pre, "I'LL| pay|Now| |123|45"]),
];

const isVisible = (byte) => (byte > 32 && byte < 127) || (byte > 160 && byte !== 173);
const bytes = Array.from({ length: 256 }, (_, byte) => byte);
const hidden = bytes.filter((byte) => !isVisible(byte));
const characterOf = (byte) => String.fromCharCode(isVisible(byte) ? byte : 256 + hidden.indexOf(byte));
export const spelt = (text) => Array.from(Buffer.from(text), characterOf).join("");

/** Any two neighbouring parts of the text merge, so each word that a pre-tokenizer leaves is one token. */
export function wordsFile(pre, text) {
  const all = spelt(text);
  const [tokens, merges] = [new Set(bytes.map(characterOf)), new Set()];
  for (let start = 0; start < all.length; start++) {
    for (let end = start + 2; end <= all.length; end++) {
      tokens.add(all.slice(start, end));
      for (let cut = start + 1; cut < end; cut++) merges.add(`${all.slice(start, cut)} ${all.slice(cut, end)}`);
    }
  }
  const metadata = {
    "tokenizer.ggml.model": value.string("gpt2"),
    "tokenizer.ggml.pre": value.string(pre),
    "tokenizer.ggml.merges": strings([...merges]),
    "tokenizer.ggml.add_bos_token": value.bool(false),
  };
  return { spellings: [...tokens], file: fileOf({ ...small, spellings: [...tokens], metadata }, []) };
}
