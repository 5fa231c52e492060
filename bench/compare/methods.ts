/** The kernel library: on wasm at its papers' shapes, and on the simulator at small ones. */
import type { CompileOptions, Tensor } from "bitloom";
import * as kernels from "bitloom/kernels";
import { randomBytes, randomWords } from "../../src/support/random.ts";
import { convolutions, type Entry, type Heat, heats, noise, products } from "../methods/cases.ts";
import { type Case, compileOnce, roundingTolerance } from "./case.ts";

function methodCase(name: string, make: Entry["make"], tokens: number, given?: CompileOptions): Case {
  return {
    name,
    simulated: given?.target !== "wasm",
    tolerance: roundingTolerance,
    make() {
      const { method, weights, input, others } = make();
      const options = given ?? (method as kernels.NpuMethod).options;
      return {
        compile: () =>
          compileOnce({ output: method.output, schedule: method.schedule(options.target, tokens) }, options),
        async load() {
          const layer = await kernels.prepare(method, weights, { ...options, tokens });
          return { run: () => layer.run(input, others).data, profile: () => layer.profile, dispose: layer.dispose };
        },
      };
    },
  };
}

const casesOf = (target: "wasm" | "hexagon", all: readonly Heat[]): Case[] =>
  all.flatMap(({ name: size, shape, entries }) =>
    entries.map(({ name, make }) =>
      methodCase(`${target}/methods/${name} (${size})`, make, shape[2], { target, threads: 1, relaxedSimd: false }),
    ),
  );

const smallHeats: readonly Heat[] = [
  convolutions(
    8,
    128,
    64,
    ["PhoneBit", () => kernels.phoneBit({ padding: 1 })],
    ["BitFlow", () => kernels.bitFlow({ padding: 1 })],
  ),
  products(
    [1024, 256, 1],
    ["T-MAC", () => kernels.tMac()],
    ["bitnet.cpp I2_S", () => kernels.bitnet({ format: "I2_S" })],
    ["bitnet.cpp TL2", () => kernels.bitnet({ format: "TL2" })],
    ["DeepGEMM", () => kernels.deepGemm()],
    ["ULPPACK", () => kernels.ulpPack()],
    ["ABQ-LLM", () => kernels.abqLlm()],
    ["Arm Q4_0", () => kernels.armInterleaved()],
    ["nuQmm", () => kernels.nuQmm()],
  ),
  products([512, 128, 64], ["Vec-LUT", () => kernels.vecLut()]),
];

const bytes = (width: number, height: number): Tensor => ({
  data: randomBytes(width * height, 1),
  extents: [width, height],
});

/** From 0.5 to 2, as `f16`. */
const halves = (width: number, height: number) => ({
  data: Uint16Array.from(randomWords(width * height, height), (word) => 0x3800 + (word >>> 21)),
  extents: [width, height],
});

type Made = ReturnType<Entry["make"]>;

function npuCase<Source>(
  name: string,
  make: () => [kernels.NpuMethod<Source>, NoInfer<Source>, Tensor, Made["others"]?],
): Case {
  const made = (): Made => {
    const [method, source, input, others] = make();
    return { method, weights: method.pack(source), input, others };
  };
  return methodCase(`npu/${name}`, made, 1);
}

const npuCases: readonly Case[] = [
  npuCase("T-MAN decode", () => [kernels.tMan({ bits: 2 }), noise([1024, 512]), noise([1024, 1], 2)]),
  npuCase("T-MAN prefill", () => [kernels.tMan({ phase: "prefill" }), noise([512, 512]), noise([512, 32], 2)]),
  npuCase("tile groups", () => [kernels.tileGroups(), noise([512, 256]), noise([512, 4], 2)]),
  npuCase("softmax", () => [kernels.gatherSoftmax(), undefined, halves(4096, 4)]),
  npuCase("flash attention", () => [
    kernels.flashAttention(),
    undefined,
    halves(64, 32),
    { keys: halves(64, 512), values: halves(64, 512) },
  ]),
  npuCase("histogram", () => [kernels.vtcmHistogram(), undefined, bytes(1024, 64)]),
  npuCase("table gather", () => [kernels.tableGather(), halves(4096, 1).data, halves(1024, 32)]),
  npuCase("bilateral", () => [kernels.bilateral(), { space: 3, range: 30 }, bytes(520, 12)]),
  npuCase("SAXPY", () => [kernels.saxpy(), undefined, noise([16384]), { a: 1.5, y: noise([16384], 2) }]),
  npuCase("Sobel", () => [kernels.sobel(), undefined, bytes(1026, 66)]),
  npuCase("SGEMM", () => [kernels.sgemm(), noise([128, 128]), noise([128, 32], 2)]),
];

export const methodCases: readonly Case[] = [...casesOf("wasm", heats), ...casesOf("hexagon", smallHeats), ...npuCases];
