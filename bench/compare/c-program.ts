/** An emitted linear layer in a C program that times itself, so that no foreign-function library is needed. */
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { emit, type linearPipeline } from "bitloom";
import type { Weights } from "../weights.ts";
import type { Workload } from "./case.ts";

const flags = ["-O2", ...(process.arch === "x64" ? ["-mavx2"] : [])];

/** Its argument is the length of the turn. The first call packs the weights, and is not timed. */
const source = `#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "layer.h"

static void *reserve(size_t bytes) { return aligned_alloc(128, (bytes + 128) / 128 * 128); }

static void *load(const char *name, size_t bytes) {
  void *data = reserve(bytes);
  FILE *file = fopen(name, "rb");
  if (!file || fread(data, 1, bytes, file) != bytes) exit(100);
  return data;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int count, char **words) {
  layer_args args = { 0 };
  const size_t output_bytes = sizeof(float) * OUTPUTS * TOKENS;
  args.weights = (bitloom_buffer){ load("weights", (size_t)ROW * OUTPUTS), { ROW, OUTPUTS }, { 1, ROW } };
  args.x = (bitloom_buffer){ load("x", sizeof(float) * INPUTS * TOKENS), { INPUTS, TOKENS }, { 1, INPUTS } };
  args.output = (bitloom_buffer){ reserve(output_bytes), { OUTPUTS, TOKENS }, { 1, OUTPUTS } };
  args.scratch = reserve(args.scratch_bytes = layer_scratch(&args));
  int status = layer(&args), calls = 0;
  args.unchanged = layer_UNCHANGED_weights;
  const double start = now(), duration = atof(words[1]);
  do status |= layer(&args), calls++; while (now() - start < duration);
  printf("%.9g", (now() - start) / calls);
  fwrite(args.output.data, 1, output_bytes, fopen("output", "wb"));
  return status;
}`;

export const hasCompiler = (): boolean => spawnSync("gcc", ["--version"]).status === 0;

/** Its compile time is that of `emit`, without gcc's. */
export function cWorkload(
  pipeline: () => ReturnType<typeof linearPipeline>,
  weights: Weights,
  x: Float32Array,
): Workload {
  const emitted = () => {
    const { output, schedule } = pipeline();
    return emit(output, { schedule, target: "c", name: "layer" });
  };
  const [inputs, outputs] = weights.extents;
  const sizes = { ROW: weights.data.length / outputs, INPUTS: inputs, OUTPUTS: outputs, TOKENS: x.length / inputs };
  return {
    compile: emitted,
    async load() {
      const files = { ...(await emitted()), "main.c": source, weights: weights.data, x };
      // The working folder is removed after the run, so a failure leaves nothing behind.
      const cwd = mkdtempSync(join(process.cwd(), "c-"));
      for (const [name, contents] of Object.entries(files)) writeFileSync(join(cwd, name), contents);
      const defines = Object.entries(sizes).map(([name, size]) => `-D${name}=${size}`);
      execFileSync("gcc", [...flags, ...defines, "layer.c", "main.c", "-o", "layer"], { cwd });
      const time = (duration: number): number => Number(execFileSync(join(cwd, "layer"), [`${duration}`], { cwd }));
      return {
        time,
        run() {
          time(0);
          return new Float32Array(Uint8Array.from(readFileSync(join(cwd, "output"))).buffer);
        },
        dispose: () => rmSync(cwd, { recursive: true }),
      };
    },
  };
}
