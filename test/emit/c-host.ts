/** Runs emitted C in a host program that is written for it. Many kernels share one build, since builds are slow. */

import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type EmitOptions, emit, InputError, ScheduleError, type Tensor } from "bitloom";
import { distinctIdentifiers } from "../../backends/abi/names.ts";
import { bytesFor } from "../../ir/types.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { copyElements } from "../../src/runtime/copy.ts";
import { denseLayout, isAddressable, stridedLayout } from "../../src/runtime/layout.ts";
import { formatOf } from "../../src/runtime/tensor.ts";
import type { Target, Trial } from "../fuzz/trial.ts";
import { patience } from "../support/patience.ts";
import { repositoryRoot } from "../support/temporary.ts";

export interface Toolchain {
  readonly processor?: EmitOptions["processor"];
  readonly compiler: string;
  readonly flags: readonly string[];
  /** Added when several kernels share the build. */
  readonly batchFlags?: readonly string[];
  readonly emulator?: readonly string[];
}

const strict = ["-std=c11", "-Wall", "-Wextra", "-Werror"];
/** A position-independent program is now and then loaded where the address sanitiser keeps its heap, and crashes. */
const sanitised = [
  ...strict,
  "-O0",
  "-fsanitize=address,undefined",
  "-fno-sanitize-recover=all",
  "-pthread",
  "-no-pie",
];
const aarch64 = [
  ...strict,
  "-O0",
  "--target=aarch64-linux-gnu",
  "-ffreestanding",
  "-nostdlib",
  "-static",
  "-fuse-ld=lld",
];

const simde = [
  ...strict,
  "-O0",
  "-pthread",
  "-Wno-psabi",
  "-Wl,--no-as-needed",
  "-lm",
  "-D__SSE4_1__",
  "-isystem",
  join(repositoryRoot, "test/emit/simde"),
];

export const toolchains = {
  "c-gcc": { compiler: "gcc", flags: [...sanitised, "-march=native"] },
  "c-gcc-portable": { compiler: "gcc", flags: sanitised },
  "c-gcc-optimised": { compiler: "gcc", flags: [...strict, "-std=gnu11", "-O3", "-march=native", "-pthread"] },
  "c-clang": { compiler: "clang-19", flags: [...sanitised, "-march=x86-64-v3"] },
  "c-clang-sse": { compiler: "clang-19", flags: [...sanitised, "-march=x86-64-v2"] },
  "c-aarch64": {
    compiler: "clang-19",
    flags: [...aarch64, "-march=armv8.2-a+dotprod"],
    emulator: ["qemu-aarch64", "-cpu", "max"],
  },
  "c-aarch64-i8mm": {
    compiler: "clang-19",
    flags: [...aarch64, "-march=armv8.6-a"],
    emulator: ["qemu-aarch64", "-cpu", "max"],
    processor: "neon",
  },
  "c-avx512-simde": { compiler: "gcc", flags: [...simde, "-DWITH_AVX512"], processor: "avx512" },
  "c-avx-vnni-simde": { compiler: "gcc", flags: simde },
} satisfies Record<string, Toolchain>;

export function execute(command: readonly string[], cwd: string, input = Buffer.alloc(0)): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const options = { cwd, encoding: "buffer", maxBuffer: 2 ** 30, timeout: patience } as const;
    const child = execFile(command[0], command.slice(1), options, (error, stdout, stderr) =>
      error
        ? reject(
            new Error(
              `${command[0]} failed: ${stderr.subarray(0, 3000)} ${stderr.length ? "" : stdout.subarray(0, 3000)} ${error.signal ?? ""}`,
            ),
          )
        : resolve(stdout),
    );
    child.stdin?.on("error", () => {}).end(input);
  });
}

/** Memory is exactly as long as asked, so the address sanitiser sees any access outside it. */
const hostSupport = `#if __STDC_HOSTED__
#include <pthread.h>
int posix_memalign(void **, unsigned long, unsigned long);
long read(int, void *, unsigned long);
long write(int, const void *, unsigned long);
const char *__asan_default_options(void) { return "detect_leaks=0"; }
static void *reserve(unsigned long bytes) { void *p = 0; return posix_memalign(&p, 128, bytes) ? 0 : p; }
#else
static long call(long number, long a, const void *b, long c) {
  register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = (long)b, x2 __asm__("x2") = c;
  __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2) : "memory");
  return x0;
}
#define read(file, to, bytes) call(63, file, to, bytes)
#define write(file, from, bytes) call(64, file, from, bytes)
static _Alignas(128) char arena[1 << 28];
static unsigned long used;
static void *reserve(unsigned long bytes) { used += (bytes + 127) / 128 * 128; return arena + used - (bytes + 127) / 128 * 128; }
void *memset(void *p, int x, unsigned long n) { while (n--) ((volatile char *)p)[n] = x; return p; }
void *memcpy(void *p, const void *q, unsigned long n) { while (n--) ((volatile char *)p)[n] = ((const char *)q)[n]; return p; }
int main(void);
void _start(void) { call(93, main(), 0, 0); }
#endif

static void receive(void *to, long bytes) { for (long n = 1; bytes > 0 && n > 0; bytes -= n) to = (char *)to + (n = read(0, to, bytes)); }
static void send(const void *from, long bytes) { for (long n = 1; bytes > 0 && n > 0; bytes -= n) from = (const char *)from + (n = write(1, from, bytes)); }
static void *received(long bytes) { void *p = reserve(bytes); receive(p, bytes); return p; }
static void *filled(long bytes) { return __builtin_memset(reserve(bytes), 0xa5, bytes); }

typedef struct { bitloom_task *task; void *context; int32_t begin, end, worker; } share;
static void *work(void *given) { share *s = given; s->task(s->context, s->begin, s->end, s->worker); return 0; }
static void in_threads(void *pool, bitloom_task *task, void *context, int32_t begin, int32_t end) {
  const int32_t count = *(uint32_t *)pool;
  share shares[16];
  for (int32_t i = 0; i < count; i++) shares[i] = (share){ task, context, begin + (end - begin) * i / count, begin + (end - begin) * (i + 1) / count, i };
#if __STDC_HOSTED__
  pthread_t threads[16];
  for (int32_t i = 0; i < count; i++) pthread_create(threads + i, 0, work, shares + i);
  for (int32_t i = 0; i < count; i++) pthread_join(threads[i], 0);
#else
  for (int32_t i = count - 1; i >= 0; i--) work(shares + i);
#endif
}`;

export const bytesIn = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer =>
  Buffer.from(buffer, byteOffset, byteLength);

/** The convention needs elements that are consecutive along dimension 0. */
export function addressable(type, { data, extents, strides }: Tensor) {
  const format = formatOf(type);
  const given = strides ? stridedLayout(extents, strides) : denseLayout(extents);
  if (isAddressable(given)) return { layout: given, bytes: bytesIn(data).subarray(0, bytesFor(type, given.span)) };
  const layout = denseLayout(extents);
  const dense = new format.array(bytesFor(type, layout.span) / format.entryBytes);
  copyElements(format, dense, layout, data, given);
  return { layout, bytes: bytesIn(dense) };
}

export const bufferText = (data: string, { extents, strides }): string =>
  `{ ${data}, { ${extents.join() || 0} }, { ${strides.join() || 0} } }`;

/** One kernel's files, the C that calls it twice, and what that reads and writes. */
async function callOf(
  { outputs, schedule, inputs, extents, threads, bound = [] }: Trial,
  name: string,
  mostLines: number,
  processor: Toolchain["processor"],
) {
  const files = await emit(outputs, { schedule, target: "c", name, processor });
  if ((files[`${name}.c`] as string).split("\n").length > mostLines) throw new ScheduleError("slow-to-build", name);
  const header = files[`${name}.h`] as string;
  const pipeline = pipelineOf(outputs);
  const names = [...pipeline.inputs, ...pipeline.params].map((each) => each.name);
  const fields = distinctIdentifiers(names, ["output", "scratch", "scratch_bytes", "threads", "parallel", "pool"]);
  const tensors = pipeline.inputs.map((input) => addressable(input.type, inputs[input.name] as Tensor));
  const scalars = pipeline.params.map(({ name: param, type }) =>
    bytesIn(formatOf(type).array.of(type.endsWith("64") ? BigInt(inputs[param]) : inputs[param])),
  );
  const results = outputs.map(({ type }, i) => {
    const layout = denseLayout(extents[i]);
    return { type, layout, bytes: bytesFor(type, layout.span), field: outputs.length > 1 ? `output[${i}]` : "output" };
  });
  const unchanged = ["scratch", ...bound]
    .map((each) => `${name}_UNCHANGED_${each}`)
    .filter((each) => header.includes(`${each} =`));
  const call = [
    `static void call_${name}(void) {`,
    `${name}_args args = { .threads = ${threads}, .parallel = in_threads, .pool = &args.threads,`,
    ...results.map(({ field, layout, bytes }) => `.${field} = ${bufferText(`filled(${bytes})`, layout)},`),
    ...tensors.map(({ layout }, i) => `.${fields[i]} = ${bufferText("0", layout)},`),
    "};",
    ...tensors.map(({ bytes }, i) => `args.${fields[i]}.data = received(${bytes.length});`),
    ...scalars.map((bytes, i) => `receive(&args.${fields[tensors.length + i]}, ${bytes.length});`),
    `args.scratch = filled(args.scratch_bytes = ${name}_scratch(&args));`,
    "for (int run = 0; run < 2; run++) {",
    `const int32_t status = ${name}(&args);`,
    "send(&status, 4);",
    ...results.map(({ field, bytes }) => `send(args.${field}.data, ${bytes});`),
    unchanged.length > 0 ? `args.unchanged = ${unchanged.join(" | ")};` : "",
    "}}",
  ];
  return {
    name,
    files,
    header,
    results,
    text: call.join("\n"),
    input: [...tensors.map(({ bytes }) => bytes), ...scalars],
  };
}

type Call = Awaited<ReturnType<typeof callOf>>;

const sentBy = ({ results }: Call): number => 2 * results.reduce((total, { bytes }) => total + bytes, 4);

function refusal({ name, header }: Call, status: number): Error {
  const [, constant, summary] =
    new RegExp(`${name}_([A-Z_]+?)(?:_\\d+)? = ${status}, /\\* (.*) \\*/`).exec(header) ?? [];
  const code = constant.toLowerCase().replaceAll("_", "-");
  return new (/^(out-of-bounds|bad-|overlap|scratch-too-small)/.test(code) ? InputError : ScheduleError)(code, summary);
}

export function decoded(call: Call, sent: Buffer): Tensor["data"][][] {
  let at = 0;
  return [1, 2].map(() => {
    const status = sent.readInt32LE(at);
    if (status !== 0) throw refusal(call, status);
    at += 4;
    return call.results.map(({ type, layout, bytes }) => {
      const own = Uint8Array.from(sent.subarray(at, at + bytes));
      const { array, bits } = formatOf(type);
      at += bytes;
      // The spare bits of a last byte are left as they were.
      if ((layout.span * bits) % 8) own[bytes - 1] &= (1 << ((layout.span * bits) % 8)) - 1;
      return new array(own.buffer);
    });
  });
}

async function buildAndRun(
  { compiler, flags, batchFlags = [], emulator = [] }: Toolchain,
  calls: readonly Call[],
): Promise<Buffer> {
  const folder = mkdtempSync(join(tmpdir(), "bitloom-c-"));
  try {
    for (const { files } of calls)
      for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    const main = `int main(void) { (void)received; ${calls.map(({ name }) => `call_${name}();`).join(" ")} return 0; }`;
    const parts = [
      ...calls.map(({ name }) => `#include "${name}.c"`),
      hostSupport,
      ...calls.map(({ text }) => text),
      main,
    ];
    writeFileSync(join(folder, "host.c"), parts.join("\n"));
    await execute([compiler, ...flags, ...(calls.length > 1 ? batchFlags : []), "host.c", "-o", "host"], folder);
    return await execute([...emulator, "./host"], folder, Buffer.concat(calls.flatMap(({ input }) => input)));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** A target whose trials share a build if they are started together. It refuses a kernel of over `mostLines`. */
export function cTarget(toolchain: Toolchain, mostLines = 20_000): Target {
  let open: { calls: Promise<Call>[]; done: Promise<{ calls: Call[]; sent: Buffer }> } | undefined;
  const finish = async (pending: Promise<Call>[]) => {
    for (let seen = 0; seen < pending.length; await new Promise((resolve) => setTimeout(resolve)))
      seen = (await Promise.allSettled(pending)).length;
    open = undefined;
    const calls = (await Promise.allSettled(pending)).flatMap((each) =>
      each.status === "fulfilled" ? [each.value] : [],
    );
    return { calls, sent: calls.length > 0 ? await buildAndRun(toolchain, calls) : Buffer.alloc(0) };
  };
  return async (trial) => {
    const pending = callOf(trial, `kernel${open?.calls.length ?? 0}`, mostLines, toolchain.processor);
    if (open) open.calls.push(pending);
    else {
      const calls = [pending];
      open = { calls, done: finish(calls) };
    }
    const [call, { calls, sent }] = await Promise.all([pending, open.done]);
    return decoded(
      call,
      sent.subarray(calls.slice(0, calls.indexOf(call)).reduce((total, each) => total + sentBy(each), 0)),
    );
  };
}

/** A trap makes the same checks and builds sooner, but explains nothing. The fuzzer runs a failure again alone. */
const withTraps = (toolchain: Toolchain): Toolchain =>
  toolchain.flags.some((flag) => flag.startsWith("-fsanitize="))
    ? { ...toolchain, batchFlags: ["-fsanitize-undefined-trap-on-error"] }
    : toolchain;

export const cTargets = Object.fromEntries(
  Object.entries(toolchains).map(([name, each]) => [name, cTarget(withTraps(each))]),
) as Record<keyof typeof toolchains, Target>;
