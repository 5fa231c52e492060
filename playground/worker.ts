/** Compiles and times away from the page, which stays lively and can stop a text that never ends. */
import { autotune, compile, describeTarget, emit, explain, type Kernel, predict, printSchedule } from "bitloom";
import { type Evaluated, Program } from "./evaluate.ts";
import type { Reply, Request, Target } from "./messages.ts";

type Runnable = Target & NonNullable<Parameters<typeof predict>[1]["target"]>;

const send = (reply: Reply): void => postMessage(reply);
const say = (text: string): void => send({ kind: "status", text });

const timingMilliseconds = 400;
const batchMilliseconds = 4;

/** Runs are timed in batches, since a page's clock may be coarse. The best has met a warm engine and no other work. */
function bestSeconds(run: () => void): number {
  let best = Infinity;
  for (const end = performance.now() + timingMilliseconds; performance.now() < end; ) {
    const start = performance.now();
    let runs = 0;
    for (; runs === 0 || performance.now() < start + batchMilliseconds; runs++) run();
    best = Math.min(best, (performance.now() - start) / runs / 1000);
  }
  return best;
}

function timingOf(kernel: Kernel, run: () => void, target: Target): { seconds?: number; remark: string } {
  if (!describeTarget(target).modelled)
    return { seconds: bestSeconds(run), remark: "The best time, with data copied in and out." };
  // The first run may have precompute() work to do.
  run();
  run();
  const { packets = 0, hexagon } = kernel.profile;
  return {
    seconds: hexagon?.seconds,
    remark: `On the simulator: ${packets.toLocaleString("en")} packets.`,
  };
}

async function measure({ output, schedule, inputs, extents, constant }: Evaluated, target: Runnable): Promise<void> {
  const [bound, varying] = [true, false].map((isBound) =>
    Object.fromEntries(Object.entries(inputs).filter(([name]) => constant.includes(name) === isBound)),
  );
  const kernels = [await compile(output, { schedule, target })];
  try {
    const kernel = kernels[0].bind(bound);
    kernels.push(kernel);
    const timing = timingOf(kernel, () => kernel.run(varying, extents), target);
    send({ kind: "measured", ...timing, notes: kernel.notes.map(({ message }) => message) });
  } finally {
    for (const kernel of kernels) kernel.dispose();
  }
}

async function list({ output, schedule }: Evaluated, target: Target): Promise<void> {
  say("Compiling…");
  const [source] = Object.values(await emit(output, { schedule, target }));
  send({ kind: "listing", loops: (await explain(output, { schedule })).loops, code: String(source), modelled: false });
  send({ kind: "predicted", remark: "The model covers what can run here." });
  send({ kind: "measured", remark: "A browser has no C compiler.", notes: [] });
}

async function run(evaluated: Evaluated, target: Runnable): Promise<void> {
  const { output, ...sample } = evaluated;
  const { schedule } = sample;
  say("Compiling…");
  const { loops, code } = await explain(output, { schedule, target });
  send({ kind: "listing", loops, code, modelled: describeTarget(target).modelled });
  say("Running…");
  await measure(evaluated, target);
  say("Predicting…");
  send({ kind: "predicted", prediction: await predict(output, { ...sample, target }) });
}

async function tune({ output, ...sample }: Evaluated, target: Runnable): Promise<void> {
  const onProgress = ({ done }: { readonly done: number }): void => say(`Tuning… ${Math.round(100 * done)}%`);
  const { schedule } = await autotune(output, { ...sample, target, measure: 4, onProgress });
  const statements = printSchedule(schedule).split("\n").slice(1, -1);
  send({ kind: "tuned", schedule: statements.map((line) => `${line.trim()}\n`).join("") });
}

addEventListener("message", async ({ data: request }: MessageEvent<Request>) => {
  const { action, target, runs } = request;
  const program = new Program(request);
  try {
    const evaluated = program.evaluate(target);
    await (runs ? { run, tune }[action](evaluated, target as Runnable) : list(evaluated, target));
    send({ kind: "done" });
  } catch (error) {
    send({ kind: "done", fault: program.faultOf(error) });
  }
});
