/** koffi, the optional dependency that loads libraries and calls them. Only the parts used here have types. */

import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { reasonOf } from "../../support/describe.ts";
import { inPrivateFolder } from "./folders.ts";
import { NoNative } from "./refusal.ts";

export type Pointer = bigint;

export interface ForeignFunction<Args extends unknown[], Result> {
  (...args: Args): Result;
  async(...args: [...Args, (error: unknown, result: Result) => void]): void;
}

export interface Library {
  func<Args extends unknown[], Result>(
    name: string,
    result: string,
    args: readonly string[],
  ): ForeignFunction<Args, Result>;
  symbol(name: string): Pointer;
  unload(): void;
}

export interface Koffi {
  load(path: string): Library;
  address(view: Uint8Array): Pointer;
  proto(result: string, args: readonly string[]): unknown;
  pointer(type: unknown): unknown;
  register(callback: (position: number) => number, type: unknown): Pointer;
}

export function loadKoffi(): Koffi {
  try {
    return createRequire(import.meta.url)("koffi");
  } catch (cause) {
    const why = `it needs the optional package koffi, which did not load (${reasonOf(cause).split("\n")[0]})`;
    throw new NoNative(why, "npm install koffi", { cause });
  }
}

/** What is loaded is a private copy of bytes that have been checked, never a file that another process can change. */
export function loadLibrary(koffi: Koffi, binary: Uint8Array): Promise<Library> {
  return inPrivateFolder((folder) => {
    const file = join(folder, "kernel.so");
    writeFileSync(file, binary, { mode: 0o700 });
    return koffi.load(file);
  }, "anywhere");
}
