/** The library of `support-source.ts`, loaded. Each JavaScript thread has one, and so one pool of helpers. */

import { openStore } from "../../cache/store.ts";
import { heap } from "../../runtime/heap.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { reasonOf } from "../../support/describe.ts";
import { buildLibrary, type Compiler } from "./compiler.ts";
import { type ForeignFunction, type Koffi, type Library, loadLibrary, type Pointer } from "./koffi.ts";
import { NoNative } from "./refusal.ts";
import { supportSource } from "./support-source.ts";

export class Support {
  readonly koffi: Koffi;
  readonly parallel: Pointer;
  readonly lane: (lane: number) => Pointer;
  readonly start: (threads: number, cores: number) => number;
  readonly preferLargePages: (start: number, bytes: number) => void;
  readonly returnPages: (start: number, bytes: number) => void;
  readonly #runApart: ForeignFunction<[Pointer, Pointer], number>;
  #kernelMemory: { readonly buffer: ArrayBufferLike; readonly start: number } | undefined;

  constructor(koffi: Koffi, library: Library) {
    this.koffi = koffi;
    this.parallel = library.symbol("bitloom_parallel");
    this.lane = library.func("bitloom_lane", "void *", ["int32_t"]);
    this.start = library.func("bitloom_start", "int32_t", ["int32_t", "int32_t"]);
    this.preferLargePages = library.func("bitloom_prefer_large_pages", "void", ["uintptr_t", "uint64_t"]);
    this.returnPages = library.func("bitloom_return_pages", "void", ["uintptr_t", "uint64_t"]);
    this.#runApart = library.func("bitloom_run_apart", "int32_t", ["void *", "void *"]);
  }

  /** Gives the kernel's status, or -1 if no thread could be started for it. */
  runApart(run: Pointer, frame: Pointer): Promise<number> {
    return new Promise((resolve, reject) =>
      this.#runApart.async(run, frame, (error, status) => (error ? reject(error) : resolve(status))),
    );
  }

  /** Where a buffer lies in this process. */
  startOf(buffer: ArrayBufferLike): number {
    return Number(this.koffi.address(new Uint8Array(buffer, 0, 1)));
  }

  /** Kernel memory that is not shared may move when it grows. */
  get kernelMemoryStart(): number {
    const { buffer } = heap();
    if (this.#kernelMemory?.buffer !== buffer) this.#kernelMemory = { buffer, start: this.startOf(buffer) };
    return this.#kernelMemory.start;
  }
}

async function load(koffi: Koffi, compiler: Compiler, cache: CompileOptions["cache"]): Promise<Support> {
  const store = await openStore(cache, "private");
  const key = `support for ${compiler.identity}`;
  const stored = await store?.read(key);
  try {
    const binary = stored === undefined ? await buildLibrary(compiler, supportSource) : Buffer.from(stored, "base64");
    if (stored === undefined) await store?.write(key, Buffer.from(binary).toString("base64"));
    return new Support(koffi, await loadLibrary(koffi, binary));
  } catch (cause) {
    const why = `${compiler.name} could not make a library that this process can load (${reasonOf(cause)})`;
    throw new NoNative(why, "installing the C library's headers (apt-get install libc6-dev), or setting CC", { cause });
  }
}

let instance: Promise<Support> | undefined;

/** Under "auto" every layer asks, and none should wait for a build that has failed before. */
const failures = new WeakMap<Compiler, Promise<Support>>();

export function support(koffi: Koffi, compiler: Compiler, cache: CompileOptions["cache"]): Promise<Support> {
  const failed = failures.get(compiler);
  if (failed) return failed;
  instance ??= load(koffi, compiler, cache).catch((error) => {
    failures.set(compiler, instance as Promise<Support>);
    instance = undefined;
    throw error;
  });
  return instance;
}
