/**
 * An emitted script starts here. This file is bundled with all that it imports, and bitloom itself never runs it.
 * Every byte goes to the user's page, so the tests hold the bundle to a size.
 */
import { InputError, quoted } from "../../../ir/errors.ts";
import { checkThreads } from "../../runtime/threads/count.ts";
import { paramPortOf } from "../../runtime/validate.ts";
import { checkOptionNames } from "../../support/describe.ts";
import { checksumOf, patched } from "../patch.ts";
import type { Description } from "./description.ts";
import { startAlone } from "./instance.ts";
import { type EmittedKernel, firstKernel } from "./kernel.ts";
import { bytesFrom, type ModuleSource } from "./source.ts";
import { startThreads } from "./threads.ts";

/** `script.ts` writes it in front of the bundle. */
declare const description: Description;
/** The bundler replaces these with two of the `Features`. */
declare const usesParams: boolean;
declare const usesThreads: boolean;

interface LoadOptions {
  readonly threads?: number;
  readonly relaxedSimd?: boolean;
  readonly wasm?: ModuleSource;
}

export async function load(options: LoadOptions = {}): Promise<EmittedKernel> {
  checkOptionNames("load", { ...options }, ["threads", "relaxedSimd", "wasm"]);
  const { name, checksum, patches, params, url } = description;
  const { threads, wasm = url() } = options;
  checkThreads(threads);
  const plain = await bytesFrom(wasm);
  if (checksumOf(plain) !== checksum) {
    throw new InputError(
      "wrong-module",
      `${quoted(`${name}.wasm`)} is not the file that was emitted with this script.`,
    );
  }
  const relaxed = options.relaxedSimd !== false && patches.relaxed && patched(plain, patches.relaxed);
  const relaxedSimd = !!relaxed && WebAssembly.validate(relaxed);
  const bytes = relaxedSimd ? relaxed : plain;
  const toThreaded = (relaxedSimd ? [patches.threads, patches.relaxedThreads] : [patches.threads]) as string[];
  const instance = await (usesThreads
    ? startThreads(bytes, toThreaded.reduce(patched, plain), threads)
    : startAlone(bytes));
  return firstKernel(description, usesParams ? params.map(paramPortOf) : [], instance, relaxedSimd);
}
