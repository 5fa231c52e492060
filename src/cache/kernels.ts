/** The compile cache. A hit skips lowering and code generation, and so never loads a back end. */

import type { Note } from "../../ir/program.ts";
import type { Interface } from "../runtime/executor.ts";
import { restoredInterface, type StoredInterface, storedInterface } from "./interface.ts";
import { outlineOf } from "./outline.ts";
import type { Store } from "./store.ts";

/** Apart from `binary`, `code` is plain data. */
export interface Built<Code> {
  readonly program: Interface & { readonly notes: readonly Note[] };
  readonly code: Code & { readonly binary: Uint8Array<ArrayBuffer> };
}

interface Entry<Code> {
  readonly program: StoredInterface;
  readonly notes: readonly Note[];
  readonly code: Code;
  /** In base 64. */
  readonly binary: string;
}

export interface Recipe<Code> {
  /** Plain data that says all that the code depends on, apart from bitloom itself. */
  readonly key: object;
  build(): Promise<Built<Code>>;
  /** The Program alone, for the message of a check that fails. */
  lower(): Interface;
}

export async function throughCache<Code>(store: Store | undefined, recipe: Recipe<Code>): Promise<Built<Code>> {
  if (!store) return recipe.build();
  const key = outlineOf(recipe.key);
  const text = await store.read(key);
  if (text !== undefined) {
    const { program, notes, code, binary }: Entry<Code> = JSON.parse(text);
    return {
      program: { ...restoredInterface(program, recipe.lower), notes },
      code: { ...code, binary: new Uint8Array(Buffer.from(binary, "base64")) },
    };
  }
  const built = await recipe.build();
  const { binary, ...code } = built.code;
  const entry: Entry<unknown> = {
    program: storedInterface(built.program),
    notes: built.program.notes,
    code,
    binary: Buffer.from(binary).toString("base64"),
  };
  await store.write(key, JSON.stringify(entry));
  return built;
}
