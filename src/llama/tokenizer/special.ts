/** Which tokens are special, and how. Files leave much of this out, so llama.cpp also goes by spelling, as this does. */
import type { GgufMetadata } from "../../gguf/metadata.ts";
import { numbers } from "../fields.ts";
import type { Ids } from "./scheme.ts";

/** The values of `tokenizer.ggml.token_type`. */
export const kind = { normal: 1, unknown: 2, control: 3, userDefined: 4, unused: 5, byte: 6 };

/** The token that the file names for a role, such as "eos". */
export type IdOf = (role: string) => number | undefined;

/** Files often name only one of the tokens that end a text or a turn, so these count wherever they exist. */
const endings = [
  ...["</s>", "<eos>", "<EOT>", "_<EOT>", "[EOT]", "[EOS]", "<end_of_turn>", "<end_of_utterance>", "<turn|>", "[e~["],
  ...["<|end|>", "<|endoftext|>", "<|end_of_text|>", "<|eot|>", "<|eot_id|>", "<|eom_id|>", "<|im_end|>"],
  ...["<|ifm|im_end|>", "<|return|>", "<|call|>", "<|calls|>", "<|flush|>", "<｜end▁of▁sentence｜>"],
];

interface Marker {
  /** The names that a file may know it by. */
  readonly roles: readonly string[];
  /** Where the file names no token, the first of these that it has is taken. */
  readonly spellings: string;
  readonly ends?: boolean;
}

/** The markers of a fill-in-the-middle prompt. The filling is over once padding or another file starts. */
const fillMarkers: readonly Marker[] = [
  {
    roles: ["fim_pre", "prefix"],
    spellings: "<|fim_prefix|> <fim-prefix> <fim_prefix> <｜fim▁begin｜> <PRE> ▁<PRE> <|code_prefix|> <|prefix|>",
  },
  {
    roles: ["fim_suf", "suffix"],
    spellings: "<|fim_suffix|> <fim-suffix> <fim_suffix> <｜fim▁hole｜> <SUF> ▁<SUF> <|code_suffix|> <|suffix|>",
  },
  {
    roles: ["fim_mid", "middle"],
    spellings: "<|fim_middle|> <fim-middle> <fim_middle> <｜fim▁end｜> <MID> ▁<MID> <|code_middle|> <|middle|>",
  },
  { roles: ["fim_pad"], spellings: "<|fim_pad|> <fim-pad> <fim_pad> <PAD> [PAD]", ends: true },
  { roles: ["fim_rep"], spellings: "<|fim_repo|> <|repo_name|> <fim-repo> <REPO> <reponame>", ends: true },
  { roles: ["fim_sep"], spellings: "<|file_sep|>", ends: true },
];

/** They divide a reply into its parts, so a reader needs to see them. */
const shownMarkers = ["<|channel|>", "<|message|>", "<|start|>", "<|constrain|>"];

const present = (ids: readonly (number | undefined)[]): number[] => ids.filter((id) => id !== undefined);

/** Each token's kind, and the tokens that end a generation beside the file's "eos". */
export function classify(
  metadata: GgufMetadata,
  spellings: readonly string[],
  ids: Ids,
  idOf: IdOf,
): { kinds: number[]; ends: Set<number> } {
  const given = numbers(metadata, "tokenizer.ggml.token_type", []);
  const kinds = spellings.map((_, id) => given[id] ?? kind.normal);
  const spelt = (names: readonly string[]): number[] => present(names.map((name) => ids.get(name)));
  const ends = new Set([...present(["eot", "eom"].map(idOf)), ...spelt(endings)]);
  for (const id of spelt(endings)) kinds[id] = kind.control;

  for (const marker of fillMarkers) {
    const named = present(marker.roles.map(idOf)).at(0);
    const id = named ?? spelt(marker.spellings.split(" ")).at(0);
    if (id === undefined) continue;
    if (named === undefined) kinds[id] = kind.control;
    if (marker.ends) ends.add(id);
  }

  for (const id of spelt(shownMarkers)) kinds[id] = kind.userDefined;
  // Where other tokens end a reply and a tool call, this one ends only a part of the reply.
  if (spelt(["<|call|>", "<|calls|>"]).length > 0 && spelt(["<|return|>", "<|flush|>"]).length > 0) {
    for (const id of spelt(["<|end|>"])) {
      kinds[id] = kind.userDefined;
      ends.delete(id);
    }
  }
  return { kinds, ends };
}

/** Whether a special token swallows the white space after it. Phi-3's do, and only the model's name tells. */
export function stripsAfter(metadata: GgufMetadata): (spelling: string) => boolean {
  const isPhi3 = /phi-?3/i.test(String(metadata["general.name"]));
  return (spelling) => isPhi3 && !["<unk>", "<s>", "<|endoftext|>"].includes(spelling);
}
