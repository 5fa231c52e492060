/** Short-lived folders that only this user can enter. */

import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import os from "node:os";
import path from "node:path";
import { userCacheFolder } from "../../cache/store.ts";

/** The second serves where the first is missing, or is mounted so that no code may run from it. */
const parents = [(): string => os.tmpdir(), (): string => userCacheFolder({ os, path })];

function makeFolder(parent: string): string {
  mkdirSync(parent, { recursive: true, mode: 0o700 });
  return mkdtempSync(path.join(path.resolve(parent), "bitloom-"));
}

/** With `"anywhere"`, a failure of `use` is tried again in the next place. The first failure is the one reported. */
export async function inPrivateFolder<T>(
  use: (folder: string) => T | Promise<T>,
  tries: "once" | "anywhere" = "once",
): Promise<T> {
  const failures: unknown[] = [];
  for (const parent of parents) {
    let folder: string | undefined;
    try {
      folder = makeFolder(parent());
      return await use(folder);
    } catch (error) {
      if (folder && tries === "once") throw error;
      failures.push(error);
    } finally {
      if (folder) rmSync(folder, { recursive: true, force: true });
    }
  }
  throw failures[0];
}
