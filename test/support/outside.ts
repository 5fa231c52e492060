/**
 * What tests need from outside the repository. Each helper takes the test's context and returns a path. When the
 * thing is missing the test skips and says why, or fails if BITLOOM_REQUIRE_OUTSIDE=1.
 *
 *     test("reads a model", (context) => readFileSync(dataFile(context, "stories260K-f32.gguf")));
 */
import { accessSync, constants, existsSync, statSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";

/** The part of vitest's test context that is used here. */
export interface Skippable {
  skip(note: string): never;
}

function missing(context: Skippable, reason: string): never {
  if (process.env.BITLOOM_REQUIRE_OUTSIDE === "1") throw new Error(`${reason}, and BITLOOM_REQUIRE_OUTSIDE=1`);
  return context.skip(reason);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** A file in the folder that BITLOOM_DATA names. */
export function dataFile(context: Skippable, name: string): string {
  const folder = process.env.BITLOOM_DATA;
  if (!folder) return missing(context, `needs ${name}: set BITLOOM_DATA to the folder that holds it`);
  const path = resolve(folder, name);
  return existsSync(path) ? path : missing(context, `needs ${name}, which is not in BITLOOM_DATA (${folder})`);
}

/** A program on the PATH. */
export function systemCommand(context: Skippable, name: string, debianPackage: string): string {
  const candidates = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name));
  return candidates.find(isExecutable) ?? missing(context, `needs ${name}: apt-get install ${debianPackage}`);
}

/** A file that `command` installs. */
export function installedFile(context: Skippable, path: string, command: string): string {
  return existsSync(path) ? path : missing(context, `needs ${path}: ${command}`);
}

/** A file that a system package installs. */
export function systemFile(context: Skippable, path: string, debianPackage: string): string {
  return installedFile(context, path, `apt-get install ${debianPackage}`);
}

/** One of Fashion-MNIST's gzipped IDX files. */
export function fashionMnistFile(
  context: Skippable,
  name: `${"train" | "t10k"}-${"images-idx3" | "labels-idx1"}-ubyte.gz`,
): string {
  return systemFile(context, `/usr/share/datasets/fashion-mnist/${name}`, "dataset-fashion-mnist");
}

/** The native target, which needs a C compiler and koffi. */
export async function nativeTarget(context: Skippable): Promise<"native"> {
  const { resolveTarget } = await import("bitloom");
  await resolveTarget({ target: "native" }).catch((error) => {
    if (error.code !== "native-unavailable") throw error;
    missing(context, error.message);
  });
  return "native";
}
