/** Finds the system's C compiler, and builds shared libraries for this processor with it. No shell is involved. */

import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { quoted } from "../../../ir/errors.ts";
import { listed, reasonOf } from "../../support/describe.ts";
import { inPrivateFolder } from "./folders.ts";
import { NoNative } from "./refusal.ts";

export interface Compiler {
  /** The program, and the arguments that choose the processor. */
  readonly command: readonly string[];
  /** Such as "GCC 12". */
  readonly name: string;
  /** Those that it defines for this processor, with their values. */
  readonly macros: ReadonlyMap<string, string>;
  /** Says all that the code depends on besides its source. */
  readonly identity: string;
}

const usualNames = ["cc", "clang", "gcc"];
/** The first with `__builtin_shufflevector` and `-march=native` as they are used here. */
const oldest = { GCC: 12, Clang: 10 };

const installing = `installing GCC ${oldest.GCC} or later, or Clang (apt-get install gcc, xcode-select --install), and setting CC if it has another name`;

/** The schedule has decided what is vectorised and unrolled, and the compiler's own attempts would only take time. */
const flags = [
  "-std=gnu11",
  "-O2",
  "-fno-tree-vectorize",
  "-fno-tree-slp-vectorize",
  "-fno-unroll-loops",
  "-ffp-contract=off",
  "-fno-math-errno",
  "-fno-stack-protector",
  "-Werror=implicit-function-declaration",
  "-fPIC",
  "-shared",
  "-pthread",
  "-pipe",
];

/** Gives the standard output. A failure's message is the start of what the program said. */
function run([program, ...args]: readonly string[], input: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, { maxBuffer: 2 ** 26 }, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const unexplained =
        typeof error.code === "string"
          ? `it could not be started (${error.code})`
          : `it ended with ${error.signal ?? `the status ${error.code}`}`;
      reject(Object.assign(new Error(stderr.trim().slice(0, 1000) || unexplained), { code: error.code }));
    });
    child.stdin?.on("error", () => {}).end(input);
  });
}

async function examine(command: readonly string[]): Promise<Compiler> {
  const text = await run([...command, "-dM", "-E", "-x", "c", "-"], "");
  const macros = new Map([...text.matchAll(/^#define (\S+) ?(.*)$/gm)].map(([, name, value]) => [name, value]));
  const [family, version] = macros.has("__clang__")
    ? (["Clang", macros.get("__clang_major__")] as const)
    : (["GCC", macros.get("__GNUC__")] as const);
  if (version === undefined) throw new Error("it is neither GCC nor Clang");
  if (Number(version) < oldest[family]) throw new Error(`it is ${family} ${version}, which is too old`);
  // Left alone, Clang splits a vector of 64 bytes into halves.
  const width = macros.has("__AVX512F__") ? ["-mprefer-vector-width=512"] : [];
  const identity = JSON.stringify([command, cpus()[0]?.model, text.split("\n").sort()]);
  return { command: [...command, ...width], name: `${family} ${version}`, macros, identity };
}

/** A command that names a processor keeps it. A compiler that cannot detect this one builds for its baseline. */
async function forThisProcessor(command: readonly string[]): Promise<Compiler> {
  if (command.some((word) => /^-m(arch|cpu)=/.test(word))) return examine(command);
  return examine([...command, process.arch === "x64" ? "-march=native" : "-mcpu=native"]).catch((error) =>
    error.code === "ENOENT" ? Promise.reject(error) : examine(command),
  );
}

/** `chosen` is the variable CC: a program, perhaps with arguments. If it is set, no other compiler is tried. */
export async function findCompiler(chosen: string): Promise<Compiler> {
  if (chosen) {
    return forThisProcessor(existsSync(chosen) ? [chosen] : chosen.split(/\s+/)).catch((error) => {
      throw new NoNative(
        `the C compiler that CC names, ${quoted(chosen)}, will not do: ${reasonOf(error)}`,
        `unsetting CC, or ${installing}`,
      );
    });
  }
  const faults: string[] = [];
  for (const name of usualNames) {
    try {
      return await forThisProcessor([name]);
    } catch (error) {
      if ((error as { code?: unknown }).code !== "ENOENT")
        faults.push(`${quoted(name)} will not do: ${reasonOf(error)}`);
    }
  }
  const found = faults.join("; ") || `none of ${listed(usualNames)} is on the PATH`;
  throw new NoNative(`it needs a C compiler, and ${found}`, installing);
}

/** Past this many lines, GCC can spend half its time on trying to merge instructions in threes and fours, for little. */
const manyLines = 3000;

const flagsFor = ({ macros }: Compiler, source: string): readonly string[] =>
  macros.has("__clang__") || source.split("\n").length < manyLines ? flags : [...flags, "--param=max-combine-insns=2"];

export function buildLibrary(compiler: Compiler, source: string): Promise<Uint8Array<ArrayBuffer>> {
  return inPrivateFolder(async (folder) => {
    const file = join(folder, "library.so");
    await run([...compiler.command, ...flagsFor(compiler, source), "-x", "c", "-", "-o", file], source);
    return new Uint8Array(readFileSync(file));
  });
}
