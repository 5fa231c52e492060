/** `linear` and `binaryLinear`, on the host and on Hexagon, and `linearPipeline` as C. */
import { binaryLinear, binaryPipeline, linear, linearPipeline } from "bitloom";
import { type GgmlType, ggmlTypeNamed } from "../../src/gguf/types.ts";
import { randomFloats, randomWords } from "../../src/support/random.ts";
import type { Shape } from "../options.ts";
import { makeWeights, type Weights } from "../weights.ts";
import { cWorkload, hasCompiler } from "./c-program.ts";
import { type Case, compileOnce, roundingTolerance } from "./case.ts";

type Target = "wasm" | "hexagon";

/** The simulator is slow, so its layers are small. */
const shapes: Readonly<Record<Target, Shape>> = { wasm: [4096, 4096], hexagon: [1024, 256] };
const tokenCounts = [1, 64];

const weightsOf = (type: string, shape: Shape): Weights =>
  makeWeights(ggmlTypeNamed(type) as GgmlType, shape) as Weights;
const isTernary = (type: string): boolean => type.startsWith("TQ") || type === "I2_S";
const nameOf = (kernel: string, tokens: number, threads = 1): string =>
  `${kernel} x${tokens}${threads > 1 ? `, ${threads} threads` : ""}`;

const linearCase = (target: Target, type: string, tokens: number, threads = 1): Case => ({
  name: `${target}/linear/${nameOf(type, tokens, threads)}`,
  simulated: target === "hexagon",
  tolerance: roundingTolerance,
  make() {
    const [shape, options] = [shapes[target], { target, threads, relaxedSimd: false }];
    return {
      compile: () => compileOnce(linearPipeline(type, { tokens, target, ternary: isTernary(type) }), options),
      async load() {
        const [layer, x] = [await linear(weightsOf(type, shape), options), randomFloats(shape[0] * tokens, 2)];
        return { run: () => layer.run(x), profile: () => layer.profile, dispose: () => layer.dispose() };
      },
    };
  },
});

const binaryCase = (target: Target, tokens: number, threads = 1): Case => ({
  name: `${target}/binary/${nameOf("matmul", tokens, threads)}`,
  simulated: target === "hexagon",
  tolerance: 0,
  make() {
    const [[bits, rows], options] = [shapes[target], { target, threads, relaxedSimd: false }];
    return {
      compile: () => compileOnce(binaryPipeline({ target }), options),
      async load() {
        const layer = await binaryLinear({ bits, rows, data: randomWords((bits / 32) * rows, 1) }, options);
        const signs = randomWords((bits / 32) * tokens, 2);
        return { run: () => layer.run(signs), profile: () => layer.profile, dispose: () => layer.dispose() };
      },
    };
  },
});

const cCase = (type: string, tokens: number): Case => ({
  name: `c/linear/${nameOf(type, tokens)}`,
  simulated: false,
  tolerance: roundingTolerance,
  make: () =>
    cWorkload(
      () => linearPipeline(type, { tokens, target: "c", ternary: isTernary(type) }),
      weightsOf(type, shapes.wasm),
      randomFloats(shapes.wasm[0] * tokens, 2),
    ),
});

const atEachCount = (types: readonly string[], make: (type: string, tokens: number) => Case): Case[] =>
  types.flatMap((type) => tokenCounts.map((tokens) => make(type, tokens)));

const mainTypes = ["Q8_0", "Q4_0", "Q4_K", "TQ2_0"];
const otherTypes = ["F16", "Q5_1", "IQ4_NL", "Q2_K", "Q6_K", "TQ1_0", "I2_S", "Q1_0"];

export const layerCases: readonly Case[] = [
  ...atEachCount([...mainTypes, ...otherTypes], (type, tokens) => linearCase("wasm", type, tokens)),
  ...atEachCount(["Q4_0", "TQ2_0"], (type, tokens) => linearCase("wasm", type, tokens, 2)),
  ...tokenCounts.map((tokens) => binaryCase("wasm", tokens)),
  binaryCase("wasm", 64, 2),
  ...(hasCompiler() ? atEachCount(mainTypes, cCase) : []),
  ...atEachCount([...mainTypes, "Q1_0"], (type, tokens) => linearCase("hexagon", type, tokens)),
  ...tokenCounts.map((tokens) => binaryCase("hexagon", tokens)),
];
