import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { emit, Func, f32, i32, Param, Var } from "bitloom";
import { describe, expect, test } from "vitest";
import { caseAt } from "../fuzz/campaign.ts";
import { judge, type Trial, trialOf } from "../fuzz/trial.ts";
import { systemCommand, systemFile } from "../support/outside.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { cTarget, execute, type Toolchain, toolchains } from "./c-host.ts";
import { asTrial, primitiveTrials } from "./c-primitives.ts";
import { binaryMatmul, interpreted, lookupMatmul } from "./pipelines.ts";

const hasAvx2 = (): boolean => process.platform === "linux" && /\bavx2\b/.test(readFileSync("/proc/cpuinfo", "utf8"));

const chosen = (): Trial[] => [asTrial({ ...lookupMatmul(), bound: ["w"] }), ...primitiveTrials()];

// `npm run fuzz -- --target c-gcc` and its like run as many cases as there is time for.
test.for([
  ["c-gcc", 1000],
  ["c-clang", 2000],
  ["c-aarch64", 3000],
] as const)("random and chosen pipelines agree with the interpreter: %s", async ([name, seed], context) => {
  const toolchain = toolchains[name];
  systemCommand(context, toolchain.compiler, toolchain.compiler);
  if (name === "c-aarch64") {
    systemCommand(context, "ld.lld-19", "lld-19");
    systemCommand(context, "qemu-aarch64", "qemu-user");
  }
  if (name === "c-clang") {
    if (!hasAvx2()) context.skip("needs Linux on a processor with AVX2");
    systemFile(context, "/usr/lib/llvm-19/lib/clang/19/lib/linux/libclang_rt.asan-x86_64.a", "libclang-rt-19-dev");
  }
  const random = Array.from({ length: 24 }, (_, i) => trialOf(caseAt(seed + i).source));
  const [anySize, small] = [cTarget(toolchain), cTarget(toolchain, 1500)];
  const outcomes = await Promise.all([
    ...chosen().map((trial) => judge(trial, anySize)),
    ...random.map((trial) => judge(trial, small)),
  ]);
  expect(outcomes.filter(({ kind }) => kind === "failed")).toEqual([]);
  expect(outcomes.slice(0, chosen().length).filter(({ kind }) => kind !== "agreed")).toEqual([]);
  expect(outcomes.filter(({ kind }) => kind === "agreed").length).toBeGreaterThanOrEqual(chosen().length + 8);
});

test.for(["c-gcc-portable", "c-aarch64-i8mm", "c-avx-vnni-simde", "c-avx512-simde"] as const)(
  "each instruction that C names agrees with the interpreter: %s",
  async (name, context) => {
    const toolchain: Toolchain = toolchains[name];
    systemCommand(context, toolchain.compiler, toolchain.compiler);
    if (name.endsWith("simde")) systemFile(context, "/usr/include/simde/x86/avx2.h", "libsimde-dev");
    if (toolchain.emulator) {
      systemCommand(context, "ld.lld-19", "lld-19");
      systemCommand(context, "qemu-aarch64", "qemu-user");
    }
    const target = cTarget(toolchain);
    const outcomes = await Promise.all(chosen().map((trial) => judge(trial, target)));
    expect(outcomes.filter(({ kind }) => kind !== "agreed")).toEqual([]);
  },
);

test.for([
  ["avx512", "icelake-server", [/vpdpbusd\s.*zmm/, /vpermb\s.*zmm/, /vpopcntq\s.*zmm/, /vcvtph2ps\s.*zmm/]],
  ["avx2", "alderlake", [/\{vex\} vpdpbusd\s.*ymm/, /vpsadbw\s.*ymm/]],
] as const)("C for %s builds for %s, with its instructions", async ([processor, march, instructions], context) => {
  if (process.arch !== "x64") context.skip("needs a compiler for x86-64");
  const trials = [0, 11, 12, 14, 15].map((at) => primitiveTrials()[at]);
  const emitted = await Promise.all(
    trials.map(({ outputs, schedule }, i) => emit(outputs, { schedule, target: "c", name: `k${i}`, processor })),
  );
  const all = trials.map((_, i) => `#include "k${i}.c"\n`).join("");
  const folder = temporaryFolder(Object.assign({ "all.c": all }, ...emitted));
  const command = [
    systemCommand(context, "gcc", "gcc"),
    "-O1",
    `-march=${march}`,
    "-Wall",
    "-Werror",
    "-S",
    "-o-",
    "all.c",
  ];
  const assembly = String(await execute(command, folder));
  for (const instruction of instructions) expect(assembly).toMatch(instruction);
});

describe("a program of one's own", () => {
  async function printed(context, files, main: string, flags: readonly string[]): Promise<string> {
    const folder = temporaryFolder(files);
    writeFileSync(join(folder, "main.c"), `#include <stdio.h>\n#include <stdlib.h>\n${main}`);
    const sources = Object.keys(files).filter((name) => name.endsWith(".c"));
    await execute(
      [systemCommand(context, "gcc", "gcc"), "-Wall", "-Werror", ...flags, "main.c", ...sources, "-o", "main"],
      folder,
    );
    return String(await execute(["./main"], folder));
  }

  test("gets OpenMP's threads and portable code by the calling convention alone", async (context) => {
    const each = binaryMatmul();
    const main = `#include "dot.h"
      _Alignas(128) uint32_t a[] = { ${each.inputs.a.data} }, w[] = { ${each.inputs.w.data} };
      _Alignas(128) int32_t out[7 * 21];
      int main(void) {
        dot_args args = { .a = { a, { 13, 21 }, { 1, 13 } }, .w = { w, { 13, 7 }, { 1, 13 } }, .output = { out, { 7, 21 }, { 1, 7 } } };
        args.scratch = aligned_alloc(128, args.scratch_bytes = dot_scratch(&args));
        if (dot(&args) != 0 || dot(0) != dot_BAD_ARGS) return 1;
        for (int i = 0; i < 7 * 21; i++) printf("%d,", out[i]);
        args.w.extent[1] = 6;
        return dot(&args) == 0;
      }`;
    const files = await emit(each.output, { schedule: each.schedule, target: "c" });
    expect(Object.keys(files)).toEqual(["dot.c", "dot.h"]);
    expect(await printed(context, files, main, ["-O1", "-fopenmp"])).toBe(`${await interpreted(each)},`);
  });

  test("can use any names, a rank above 4 and two kernels, and no product is fused", async (context) => {
    const names = ["int", "int_", "default", "a-b</script>", "output", "linux", "*/ ??/\n#error $0", "v"];
    const weighed = names.map((name, i) => Param(name, i32).mul(10 ** i)).reduce((a, b) => a.add(b));
    const vars = ["*/", "b", "c", "d", "e"].map(Var);
    const named = await emit(Func("*/ $1 \\", vars, weighed.add(vars[0])), { target: "c", name: "named" });
    const [p, q] = [Param("p", f32), Param("q", f32)];
    const rounded = await emit(Func("exp", [], p.mul(p).sub(q)), { target: "c" });
    const main = `#include "named.h"
      #include "exp_kernel.h"
      _Alignas(128) int32_t whole; _Alignas(128) float rest;
      int main(void) {
        named_args first = { .int__ = 1, .int_ = 2, .default_ = 3, .a_b__script_ = 4, .output_ = 5, .linux_ = 6, .v = 8,
          .output = { &whole, { 1, 1, 1, 1, 1 } } };
        exp_kernel_args second = { .p = 4097, .q = 4096.0f * 4098, .output = { &rest } };
        if (named(&first) || exp_kernel(&second)) return 1;
        printf("%d %g", whole, rest);
      }`;
    expect(await printed(context, { ...named, ...rounded }, main, ["-O2", "-std=gnu11", "-march=native"])).toBe(
      "80654321 0",
    );
  });
});
