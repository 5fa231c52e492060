import { openGguf } from "bitloom";
import { loadLlama } from "bitloom/llama";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Tokenizer } from "../../src/llama/tokenizer/tokenizer.ts";
import { ranged, serve } from "../gguf/servers.ts";
import { value } from "../support/gguf-writer.ts";
import { pieceCases, pieces, piecesFile, spelt, wordCases, wordsFile } from "./recorded.ts";
import { fileOf, sentencePieces, small } from "./synthetic.ts";

const tokenizerOf = async (file) => new Tokenizer((await openGguf(file)).metadata);
const spell = (ids) => ids.map((id) => pieces[id]).join(" ");

async function expectWords([pre, cut]) {
  const words = cut.split("|");
  const { spellings, file } = wordsFile(pre, words.join(""));
  expect((await tokenizerOf(file)).encode(words.join("")).map((id) => spellings[id])).toEqual(words.map(spelt));
}

describe("as llama-tokenize", () => {
  test.for(pieceCases)("%s, special %s: %j", async ([name, special, text, tokens]) => {
    const tokenizer = await tokenizerOf(piecesFile({ "general.name": value.string(name) }, []));
    expect(spell(tokenizer.encode(text, special))).toBe(tokens);
  });

  test.for(wordCases)("%s cuts %j", expectWords);
});

describe("as llama.cpp's source after build 9222", () => {
  test('the scheme "first" adds no space after a special token, or before a space', async () => {
    const metadata = { "tokenizer.ggml.metaspace.prepend_scheme": value.string("first") };
    const tokenizer = await tokenizerOf(piecesFile(metadata, []));
    expect(["a<|user|>a", "<tool>a", " a"].map((text) => spell(tokenizer.encode(text)))).toEqual([
      "<s> ▁a <|user|> a",
      "<s> <tool> a",
      "<s> ▁a",
    ]);
  });
});

describe("end tokens", () => {
  async function endsOf(spellings, metadata) {
    const tokenizer = await tokenizerOf(fileOf({ ...small, spellings, metadata }, []));
    return spellings.filter((_, id) => tokenizer.ends(id)).join(" ");
  }

  test("include those of filling in the middle, by spelling", async () => {
    expect(await endsOf(pieces)).toBe("</s> <|end|> <|endoftext|> [EOT] <|fim_pad|> <reponame> <|file_sep|>");
  });

  test.for(["pad", "rep", "sep"])("include the one that the file names as fim_%s", async (role) => {
    const metadata = { [`tokenizer.ggml.fim_${role}_token_id`]: value.u32(259) };
    expect(await endsOf(sentencePieces(["<|named|>"]), metadata)).toBe("</s> <|named|>");
  });

  test("leave out <|end|> where it ends only a part of a reply", async () => {
    expect(await endsOf(sentencePieces(["<|end|>", "<|return|>", "<|call|>"]))).toBe("</s> <|return|> <|call|>");
  });
});

test("tokenize honours special, warns of what it does not know, and can be handed to map", async () => {
  const model = await loadLlama(piecesFile(), { threads: 1 });
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => [model.dispose(), warn.mockRestore()]);
  expect(model.detokenize(model.tokenize("<s>a</s>", { special: false }))).toBe("<s>a</s>");
  const tokens = ["a</s>", "b"].map(model.tokenize);
  expect(tokens.map(spell)).toEqual(["<s> ▁a </s>", "<s> ▁ b"]);
  expect(tokens.map(model.detokenize)).toEqual(["a", "b"]);
  expect(() => model.tokenize("a", { special: "no" })).toThrow('"special" must be true or false');
  expect(warn).not.toHaveBeenCalled();
  expect(model.tokenize("b", { bos: false })).toEqual(tokens[1]);
  model.tokenize("b", false);
  model.detokenize([], { special: true });
  model.logits("a", { all: true });
  expect(warn.mock.calls.flat()).toEqual(
    ['unknown option "bos"', "which is false", "detokenize() takes", "logits() takes"].map((part) =>
      expect.stringContaining(part),
    ),
  );
});

test("loadLlama passes headers and its signal to openGguf", async () => {
  const { url, requests } = await serve(ranged(piecesFile()));
  const controller = new AbortController();
  const onProgress = ({ loaded, total }) => loaded === total && controller.abort(new Error("enough"));
  const options = { threads: 1, headers: { "X-Key": "1" }, signal: controller.signal, onProgress };
  await expect(loadLlama(url, options)).rejects.toThrow("enough");
  expect(new Set(requests.map((headers) => headers["x-key"]))).toEqual(new Set(["1"]));
});
