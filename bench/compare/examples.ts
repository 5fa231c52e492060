/** This checkout's examples. Every checkout compiles the same algorithms under the same schedules. */
import { compile, type Func, type Kernel, type Schedule } from "bitloom";
import { type Case, compileOnce } from "./case.ts";

interface Example {
  readonly output: Func;
  readonly schedule: Schedule;
  readonly hexagon?: Schedule;
  readonly inputs: Parameters<Kernel["run"]>[0];
  readonly extents: readonly number[];
}

type Examples = Readonly<Record<string, () => Promise<Example>>>;

// Each is loaded on demand, so one that needs a newer export fails alone.
const stencils: Examples = {
  blur: () => import("../../examples/blur.ts"),
  gaussian: () => import("../../examples/gaussian.ts"),
  dilate: () => import("../../examples/dilate.ts"),
  sobel: () => import("../../examples/sobel.ts"),
  histogram: () => import("../../examples/histogram.ts"),
  gather: () => import("../../examples/gather.ts"),
};

const forHexagon: Examples = {
  "binary-gemm": () => import("../../examples/hexagon/binary-gemm.ts"),
  "lookup-gemv": () => import("../../examples/hexagon/lookup-gemv.ts"),
  binomial: () => import("../../examples/hexagon/binomial.ts"),
};

const casesOf = (target: "wasm" | "hexagon", group: string, examples: Examples): Case[] =>
  Object.entries(examples).map(([name, read]) => ({
    name: `${target}/${group}/${name}`,
    simulated: target === "hexagon",
    tolerance: 0,
    async make() {
      const { output, inputs, extents, ...schedules } = await read();
      const schedule = (target === "hexagon" && schedules.hexagon) || schedules.schedule;
      const options = { target, threads: 1, relaxedSimd: false };
      return {
        compile: () => compileOnce({ output, schedule }, options),
        async load() {
          const kernel = await compile(output, { ...options, schedule });
          const into = kernel.run(inputs, extents);
          const run = () => kernel.run(inputs, extents, { into }).data;
          return { run, profile: () => kernel.profile, dispose: () => kernel.dispose() };
        },
      };
    },
  }));

export const exampleCases: readonly Case[] = [
  ...casesOf("wasm", "stencils", stencils),
  ...casesOf("hexagon", "stencils", stencils),
  ...casesOf("hexagon", "examples", forHexagon),
];
