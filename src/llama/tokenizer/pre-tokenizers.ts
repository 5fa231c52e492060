/** How byte-level vocabularies cut text into words, under the names that llama.cpp gives the ways. */
import { quoted } from "../../support/describe.ts";
import { unsupported } from "../fields.ts";

export interface PreTokenizer {
  /** Each cuts the pieces that the one before left, into its matches and what lies between them. */
  readonly patterns: readonly string[];
  /** Whether a word that is a token is taken without merging. */
  readonly wholeWords?: boolean;
  readonly addsStart?: boolean;
}

const { raw } = String;
const contraction = "'(?:[sStTmMdD]|[rRvV][eE]|[lL][lL])";
const lead = raw`[^\r\n\p{L}\p{N}]?`;
const spaces = raw`\s*[\r\n]+|\s+(?!\S)|\s+`;
const ideographs = raw`[\u0800-\u9fa5\uac00-\ud7ff]+`;

const gpt2 = raw`'(?:[stmd]|re|ve|ll)| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)`;

const gpt4 = (digits: number): string =>
  raw`${contraction}|${lead}\p{L}+|\p{N}{1,${digits}}| ?[^\s\p{L}\p{N}]+[\r\n]*|${spaces}`;

/** Words also end where lower case turns to upper. */
function cased(digits: number, suffix = ""): string {
  const [upper, lower] = [raw`[\p{Lu}\p{Lt}\p{Lm}\p{Lo}\p{M}]`, raw`[\p{Ll}\p{Lm}\p{Lo}\p{M}]`];
  const word = `${lead}${upper}*${lower}+${suffix}|${lead}${upper}+${lower}*${suffix}`;
  return raw`${word}|\p{N}{1,${digits}}| ?[^\s\p{L}\p{N}]+[\r\n/]*|${spaces}`;
}

const clauses = " ?[^(\\s|.,!?…。，、।۔،)]+";

/** The letters that DeepSeek LLM's tokenizer lists. They are most of those with a case, but match no class of Unicode. */
const deepseekLetters = [
  raw`A-Za-z\u00b5\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u01ba\u01bc-\u01bf\u01c4-\u0293\u0295-\u02af\u0370-\u0373`,
  raw`\u0376\u0377\u037b-\u037d\u037f\u0386\u0388-\u038a\u038c\u038e-\u03a1\u03a3-\u03f5\u03f7-\u0481\u048a-\u052f`,
  raw`\u0531-\u0556\u10a0-\u10c5\u13a0-\u13f5\u13f8-\u13fd\u1c90-\u1cba\u1cbd-\u1cbf\u1d00-\u1d2b\u1d6b-\u1d77`,
  raw`\u1d79-\u1d9a\u1e00-\u1f15\u1f18-\u1f1d\u1f20-\u1f45\u1f48-\u1f4d\u1f50-\u1f57\u1f59\u1f5b\u1f5d`,
  raw`\u1f5f-\u1f7d\u1f80-\u1fb4\u1fb6-\u1fbc\u1fbe\u1fc2-\u1fc4\u1fc6-\u1fcc\u1fd0-\u1fd3\u1fd6-\u1fdb`,
  raw`\u1fe0-\u1fec\u1ff2-\u1ff4\u1ff6-\u1ffc\u2102\u2107\u210a-\u2113\u2115\u2119-\u211d\u2124\u2126\u2128`,
  raw`\u212a-\u212d\u212f-\u2134\u2139\u213c-\u213f\u2145-\u2149\u214e\u2183\u2184\u2c00-\u2c7b\u2c7e-\u2ce4`,
  raw`\u2ceb-\u2cee\u2cf2\u2cf3\ua640-\ua66d\ua680-\ua69b\ua722-\ua76f\ua771-\ua787\ua78b-\ua78e\uab70-\uabbf`,
  raw`\ufb00-\ufb06\ufb13-\ufb17\uff21-\uff3a\uff41-\uff5a\u{10400}-\u{1044f}\u{104b0}-\u{104d3}`,
  raw`\u{104d8}-\u{104fb}\u{10c80}-\u{10cb2}\u{10cc0}-\u{10cf2}\u{118a0}-\u{118df}\u{1e900}-\u{1e943}`,
].join("");
/** As in that tokenizer, the range from ":" to "~" takes in the letters of ASCII. */
const deepseekMarks = raw`!-/:-~\uff01-\uff0f\uff1a-\uff5e\u2018-\u201f\u3000-\u3002`;
const deepseekLlm = [
  raw`[\r\n]`,
  raw`\s?[${deepseekLetters}]+`,
  raw`\s?[${deepseekMarks}]+`,
  raw`\s+$`,
  ideographs,
  raw`\p{N}+`,
];

const families: readonly (readonly [names: string, way: PreTokenizer])[] = [
  [
    "llama-bpe llama3 llama-v3 falcon3 falcon-h1 midm-2.0 lfm2 pixtral",
    { patterns: [gpt4(3)], wholeWords: true, addsStart: true },
  ],
  ["minicpm5", { patterns: [raw`\p{N}{1,3}`, gpt4(3)], wholeWords: true }],
  ["dbrx smaug-bpe chatglm-bpe", { patterns: [gpt4(3)] }],
  ["qwen2 deepseek-r1-qwen stablelm2 megrez kormo hunyuan solar-open", { patterns: [gpt4(1)] }],
  ["gpt-2 phi-2 mpt olmo trillion granite-docling mellum gigachat a.x-4.0 jais exaone4", { patterns: [gpt2] }],
  ["smollm starcoder refact command-r codeshell exaone minerva-7b", { patterns: [raw`\p{N}`, gpt2] }],
  ["tekken", { patterns: [cased(1)], wholeWords: true, addsStart: true }],
  ["gpt-4o llama4 kanana2 minimax-m2", { patterns: [cased(3, `(?:${contraction})?`)] }],
  ["deepseek-coder", { patterns: [raw`[\r\n]`, raw`\s?\p{L}+`, raw`\s?\p{P}+`, ideographs, raw`\p{N}`] }],
  ["deepseek-llm", { patterns: deepseekLlm }],
  ["falcon", { patterns: [raw`[\p{P}$+<=>^~|\x60]+`, gpt2, "[0-9]{3}"] }],
  ["bloom poro-chat gpt3-finnish", { patterns: [clauses] }],
  ["viking", { patterns: [clauses, raw`\p{N}`] }],
  ["default", { patterns: [raw`[\p{P}$+<=>^~|]+`, gpt2, raw`\p{N}+`, "[0-9]{3}"] }],
];

export const preTokenizers: ReadonlyMap<string, PreTokenizer> = new Map(
  families.flatMap(([names, way]) => names.split(" ").map((name) => [name, way] as const)),
);

export function preTokenizerNamed(name: string): PreTokenizer {
  const found = preTokenizers.get(name || "default");
  if (found) return found;
  const known = `It runs ${[...preTokenizers.keys()].join(", ")}.`;
  throw unsupported("unsupported-tokenizer", `has the pre-tokenizer ${quoted(name)}`, known);
}

export function wordsOf(text: string, patterns: readonly string[]): string[] {
  return patterns.reduce(
    (pieces, pattern) => {
      // JavaScript's own \s takes in U+FEFF and leaves out U+0085, unlike Unicode's.
      const exact = pattern.replaceAll("\\s", "\\p{White_Space}").replaceAll("\\S", "\\P{White_Space}");
      const cut = new RegExp(`(${exact})`, "u");
      return pieces.flatMap((piece) => piece.split(cut).filter((part) => part !== ""));
    },
    [text],
  );
}
