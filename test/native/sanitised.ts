/**
 * Runs the native target's C, and its pool, under AddressSanitizer. That cannot see the bounds of a tensor inside kernel
 * memory, so each job goes to a program of its own, in which every buffer is an allocation of just its size.
 */
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { resolve } from "../../schedules/resolve.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { Compiled } from "../../src/runtime/compiled.ts";
import { heap } from "../../src/runtime/heap.ts";
import { kernelOf } from "../../src/runtime/kernel.ts";
import { frameWriter } from "../../src/targets/frame.ts";
import { buildForHost } from "../../src/targets/host.ts";
import { sourceHost } from "../../src/targets/native/build.ts";
import { NativeFrame } from "../../src/targets/native/frame.ts";
import { fewerHeaders } from "../../src/targets/native/headers.ts";
import { toolchainHere } from "../../src/targets/native/installed.ts";
import { supportSource } from "../../src/targets/native/support-source.ts";
import { execute } from "../emit/c-host.ts";
import { patience } from "../support/patience.ts";

/** It reads a frame and then each buffer, runs the kernel, and writes each buffer back. */
const main = `
int posix_memalign(void **, unsigned long, unsigned long);
long read(int, void *, unsigned long);
long write(int, const void *, unsigned long);
const char *__asan_default_options(void) { return "detect_leaks=0"; }
static void take(char *to, long bytes) { for (long n = 1; bytes > 0 && n > 0; bytes -= n) to += n = read(0, to, bytes); }
static void give(char *from, long bytes) { for (long n = 1; bytes > 0 && n > 0; bytes -= n) from += n = write(1, from, bytes); }

int main(void) {
  kernel_args args;
  take((char *)&args, sizeof args);
  const int count = sizeof args.bounds / sizeof args.bounds[0];
  for (int i = 0; i < count; i++) {
    const long bytes = args.bounds[i][1] - args.bounds[i][0];
    if (posix_memalign((void **)args.bounds[i], 128, bytes)) return 2;
    args.bounds[i][1] = args.bounds[i][0] + bytes;
    take((char *)args.bounds[i][0], bytes);
  }
  args.parallel = bitloom_parallel;
  args.lane = bitloom_lane(0);
  bitloom_start(args.threads, 1);
  const int status = bitloom_run(&args);
  for (int i = 0; i < count; i++) give((char *)args.bounds[i][0], args.bounds[i][1] - args.bounds[i][0]);
  return status;
}`;

/** A position-independent program is now and then loaded where the sanitiser keeps its heap, and crashes. */
const flags = [
  "-O1",
  "-ffp-contract=off",
  "-fsanitize=address,undefined",
  "-fno-sanitize-recover=all",
  "-pthread",
  "-no-pie",
];

/** `compile`, for several outputs. `change` may plant a bug in the C. */
export async function compileSanitised(outputs, options, change = (source) => source) {
  const { compiler, processor } = await toolchainHere(false);
  const pipeline = pipelineOf(outputs);
  const { program, code } = await buildForHost(sourceHost(processor, {}), resolve(pipeline, options.schedule), {});
  const folder = mkdtempSync(join(tmpdir(), "bitloom-asan-"));
  const remove = () => rmSync(folder, { recursive: true, force: true });
  const text = [supportSource, fewerHeaders(code.source, compiler.macros), change(code.source), main].join("\n");
  await execute([...compiler.command, ...flags, "-x", "c", "-", "-o", "host"], folder, Buffer.from(text)).catch(
    (error) => {
      remove();
      throw error;
    },
  );
  const { threads = 1 } = options;
  const frame = new NativeFrame(code, frameWriter(program), threads);
  const bytesAt = ({ address, bytes }) => new Uint8Array(heap().buffer, address, bytes);
  const executor = {
    threads,
    notes: [],
    execute(job) {
      frame.write(job, 0);
      const regions = [...job.inputs, ...job.outputs, ...job.precomputed, job.scratch];
      const input = Buffer.concat([frame, ...regions].map(bytesAt));
      let sent = execFileSync(join(folder, "host"), { input, stdio: "pipe", maxBuffer: 2 ** 31, timeout: patience });
      for (const region of regions) {
        bytesAt(region).set(sent.subarray(0, region.bytes));
        sent = sent.subarray(region.bytes);
      }
    },
    dispose() {
      frame.release();
      remove();
    },
  };
  return kernelOf(new Compiled(pipeline, program, executor, true));
}
