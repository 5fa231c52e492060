import { InputError } from "../../core.ts";
import { quoted } from "../../support/describe.ts";

/** One way of spelling text in tokens. */
export interface Scheme {
  /** For a run of text between special tokens. `isFirst` says that nothing comes before it. */
  encode(text: string, isFirst: boolean): number[];
  /** What an ordinary token stands for. */
  bytesOf(spelling: string): Uint8Array;
  /** Whether `encode` puts a space before the text. */
  readonly addsSpace: boolean;
  /** What holds unless the file says otherwise. */
  readonly defaults: { readonly addsStart: boolean; readonly start?: number; readonly end?: number };
}

export type Ids = ReadonlyMap<string, number>;

export const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

export function unspellable(text: string): never {
  throw new InputError("bad-prompt", `The model's vocabulary has no tokens for ${quoted(text)}.`);
}
