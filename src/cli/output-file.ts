/** Writes what a command makes, and never over what it reads. */
import { mkdir, stat, writeFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { InputError, quoted } from "../../ir/errors.ts";
import { reasonOf } from "../support/describe.ts";

export async function refuseToOverwrite(out: string, source: string | undefined, flag = "--out"): Promise<void> {
  if (source === undefined) return;
  const [a, b] = await Promise.all([out, source].map((path) => stat(path, { bigint: true }).catch(() => undefined)));
  if (resolve(out) === resolve(source) || (a && b && a.dev === b.dev && a.ino === b.ino)) {
    throw new InputError("file-unwritable", `${flag} ${quoted(out)} would overwrite ${quoted(source)}.`);
  }
}

export async function writeOutput(path: string, contents: string | Uint8Array): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, contents);
  } catch (cause) {
    throw new InputError("file-unwritable", `${quoted(path)} cannot be written: ${reasonOf(cause)}`, { cause });
  }
}
