import { Command } from "commander";
import { BitloomError, type CompileOptions, compile, type Kernel } from "../core.ts";
import { openGguf } from "../gguf/open.ts";
import { type ResolvedTarget, resolveTarget } from "../targets/describe.ts";
import type { TargetName } from "../targets/registry.ts";
import { binaryCase, type Case, canRun, casesOf, isMatrix, ternaryCase } from "./demo-cases.ts";
import { targetFlag } from "./flags.ts";
import { printable } from "./table.ts";

const secondsToTime = 0.3;
/** The interpreter and unscheduled code are slow, so they compute only this corner of the output. */
const corner = { rows: 5, tokens: 2 };

async function bound({ output, bound }: Case, options: CompileOptions): Promise<Kernel> {
  const kernel = await compile(output, options);
  try {
    return kernel.bind(bound);
  } finally {
    kernel.dispose();
  }
}

/** Billions of multiply-adds a second, in the fastest of several calls. On Hexagon, multiply-adds a packet. */
function rateOf(kernel: Kernel, { target, given, inputs }: Case, [rows, tokens]: readonly number[]): number {
  if (target.modelled) return (inputs * rows * tokens) / (kernel.profile.packets ?? Number.NaN);
  let fastest = Infinity;
  for (const end = performance.now() + 1000 * secondsToTime; performance.now() < end; ) {
    const start = performance.now();
    kernel.run(given, [rows, tokens]);
    fastest = Math.min(fastest, performance.now() - start);
  }
  return (inputs * rows * tokens) / fastest / 1e6;
}

const line = (name: string, shape: string, ...figures: string[]): string =>
  `${name.padEnd(34)} ${shape.padEnd(20)} ${figures.map((figure) => figure.padStart(12)).join(" ")}`;

async function show(each: Case): Promise<void> {
  const { name, inputs, rows, tokens, given, schedule } = each;
  const target = each.target.name;
  const small = [Math.min(rows, corner.rows), Math.min(tokens, corner.tokens)];
  const kernels = [
    await bound(each, { target: "interpreter" }),
    await bound(each, { target }),
    await bound(each, { schedule, target }),
  ];
  const [interpreted, plain, scheduled] = kernels;
  const expected = interpreted.run(given, small).data;
  const check = (kernel: Kernel, extents: number[]): void => {
    const { data } = kernel.run(given, extents);
    const at = (i: number): number => Math.floor(i / small[0]) * extents[0] + (i % small[0]);
    if (Array.from(expected as ArrayLike<number>).every((value, i) => Object.is(value, data[at(i)]))) return;
    throw new BitloomError("wrong-result", `${name} differs from the interpreter. This is a bug in bitloom.`);
  };
  check(plain, small);
  check(scheduled, [rows, tokens]);
  const rates = [rateOf(plain, each, small), rateOf(scheduled, each, [rows, tokens])];
  const figures = rates.map((rate) => (rate < 100 ? rate.toPrecision(2) : rate.toFixed(0)));
  console.log(line(name, `${inputs} × ${rows} × ${tokens}`, ...figures, "equal"));
  for (const kernel of kernels) kernel.dispose();
}

const titleOf = ({ name, modelled }: ResolvedTarget): string =>
  modelled ? "Simulated Hexagon, multiply-adds a packet" : `${name}, GMAC/s`;

async function demo(file: string | undefined, options: { readonly target: TargetName<"pricing"> }): Promise<void> {
  // The schedules are those for standard SIMD, which every engine has.
  const target = await resolveTarget({ ...options, relaxedSimd: false });
  const model = file === undefined ? undefined : await openGguf(file);
  console.log("Each algorithm is compiled without a schedule and with one.");
  console.log(`The interpreter and the unscheduled code compute the first ${corner.rows} rows.\n`);
  console.log(line(titleOf(target), "in × out × tokens", "unscheduled", "scheduled", "interpreter"));
  if (!model) {
    for (const each of [binaryCase(64, target), ternaryCase(1, target)]) await show(each);
    if (target.modelled) return;
    await show(ternaryCase(64, target));
    const dsp = await resolveTarget({ target: "hexagon" });
    console.log(`\n${titleOf(dsp)}`);
    for (const each of [binaryCase(64, dsp), ternaryCase(1, dsp)]) await show(each);
    return;
  }
  for await (const each of casesOf(model, target)) await show(each);
  const matrices = model.tensors.filter(isMatrix);
  const skipped = new Set(matrices.filter((tensor) => !canRun(tensor)).map(({ type }) => printable(type)));
  if (matrices.length === 0) console.log("The file has no weight matrices.");
  if (skipped.size > 0) console.log(`Skipped matrices of ${[...skipped].join(", ")}, which the demo cannot run.`);
  model.dispose();
}

export function demoCommand(): Command {
  return new Command("demo")
    .description("compile matmuls, check them against the interpreter, and time them with and without a schedule")
    .argument("[file]", "a GGUF file, to use one of its matrices of each type and shape")
    .addOption(targetFlag("what to run on", "pricing"))
    .action(demo);
}
