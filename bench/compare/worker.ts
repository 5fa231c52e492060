/** The process that measures one checkout, in which "bitloom" names that checkout's build. */
import { secondsPerCall, timed, turnSeconds, untilQuiet, warmUp } from "../measure.ts";
import type { Loaded, Workload } from "./case.ts";
import { exampleCases } from "./examples.ts";
import { layerCases } from "./layers.ts";
import { methodCases } from "./methods.ts";
import type { Calls } from "./side.ts";

const cases = [...layerCases, ...exampleCases, ...methodCases];

let workload: Workload;
let loaded: Loaded | undefined;
let batch: number | undefined;

const calls: Calls = {
  list: async () => cases.map(({ name, simulated, tolerance }) => ({ name, simulated, tolerance })),
  async open(name) {
    loaded?.dispose();
    [loaded, batch] = [undefined, undefined];
    workload = await cases.filter((each) => each.name === name)[0].make();
    loaded = await workload.load();
    // The first run may include work that is done only once.
    loaded.run();
    const output = Float64Array.from(loaded.run(), Number);
    const { packets, hexagon } = loaded.profile?.() ?? {};
    return { output, packets, cycles: hexagon?.cycles };
  },
  compile: async () => (await timed(workload.compile)).seconds,
  async turn() {
    const { run, time } = loaded as Loaded;
    if (time) return time(turnSeconds);
    batch ??= warmUp(run);
    return secondsPerCall(run, turnSeconds, batch);
  },
};

process.on("message", async ({ call, name }: { call: keyof Calls; name: string }) => {
  const reply = await calls[call](name).then(
    (value) => ({ value }),
    (error: Error) => ({ error: error.message }),
  );
  // Spinning workers and the engine's compiler threads would take a core from the other checkout.
  if (call !== "list") await untilQuiet();
  process.send?.(reply);
});
