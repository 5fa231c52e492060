import { autotune, cast, compile, Func, f32, Input, i32, RDom, schedule, sum, u4, Var } from "bitloom";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { plainLayers } from "../../bench/plain-layers/cases.ts";
import { floats, nibbles } from "../../bench/tuning/case.ts";
import { workDone } from "../../ir/progress.ts";

const size = { inputs: 256, outputs: 256, tokens: 4 };

function floatCodebook() {
  const [a, w, scale, levels] = [
    Input("a", f32, 2),
    Input("w", u4, 2),
    Input("scale", f32, 2),
    Input("levels", f32, 1),
  ];
  const [m, n, k] = [Var("m"), Var("n"), RDom("k", a.extent(0))];
  const weight = levels(cast(i32, w(k, m))).mul(scale(k.div(64), m));
  return {
    output: Func("y", [m, n], sum(k, weight.mul(a(k, n)))),
    inputs: { a: floats(256, 4), w: nibbles(256, 64), scale: floats(4, 64), levels: floats(16) },
    extents: [64, 4],
    constant: ["w", "scale", "levels"],
  };
}

const layers = { ...plainLayers, "float codebook": floatCodebook };

/** Tunes for Hexagon, by a clock that only the compiler's counted work moves, at about the pace of a laptop. */
async function tuned(name, options) {
  const clock = vi.spyOn(performance, "now").mockImplementation(() => workDone() / 40);
  onTestFinished(() => clock.mockRestore());
  const { output, inputs, extents, constant } = layers[name](size);
  const start = performance.now();
  let firstTrial = Infinity;
  const onProgress = ({ trials, seconds }) => {
    if (trials.length > 0) firstTrial = Math.min(firstTrial, seconds);
  };
  const all = { inputs, extents, constant, target: "hexagon", threads: 1, onProgress, ...options };
  const result = await autotune(output, all);
  expect(result.faults).toEqual([]);
  return { ...result, firstTrial, seconds: (performance.now() - start) / 1000 };
}

describe("the time budget", () => {
  test.each(["float codebook", "ternary", "binary convolution"])(
    "is kept to within a fifth, with a trial in its first half: %s",
    async (name) => {
      const { seconds, firstTrial } = await tuned(name, { seconds: 4 });
      expect(firstTrial).toBeLessThan(2);
      expect(seconds).toBeLessThan(4.8);
    },
  );

  test("holds for the model alone, where one candidate can take a large part of it", async () => {
    expect((await tuned("Q4_K", { measure: 0 })).seconds).toBeLessThan(5);
  });

  test("goes first to the families that repack the weights", async () => {
    const { schedule: first } = await tuned("ternary", { measure: 0, seconds: 0 });
    expect(first.directives.map(({ weights }) => weights)).toContain("w");
  });

  test("is not spent on a trial that cannot end within it", async () => {
    const { output, constant, inputs } = floatCodebook();
    const large = { ...inputs, a: floats(4096, 64), w: nibbles(4096, 4096), scale: floats(64, 4096) };
    const options = { inputs: large, extents: [4096, 64], constant, seconds: 1, target: "hexagon", threads: 1 };
    const clock = vi.spyOn(performance, "now").mockImplementation(() => workDone() / 40);
    onTestFinished(() => clock.mockRestore());
    expect((await autotune(output, options)).trials).toEqual([]);
  });
});

describe("a schedule that is given", () => {
  /** Its longer steps make it faster than the first that the search designs. */
  const good = schedule((s) => {
    s.input("w").in("y", ["k", "m"]).precompute().reorderStorage("m", "k").blockStorage("m", 2);
    s.func("y").unroll("k", 4).unroll("m", 2).unroll("n", 4).reorder("m.copies", "n.copies", "k.copies", "k", "m", "n");
  });

  test("is kept when the search has no time to beat it", async () => {
    expect((await tuned("float codebook", { schedule: good, measure: 0, seconds: 0 })).schedule).toEqual(good);
  });

  test("is the first to be run, so that nothing slower can win", async () => {
    const { trials, schedule: winner } = await tuned("float codebook", { schedule: good, measure: 1, seconds: 2 });
    expect([trials.map((trial) => trial.schedule), winner]).toEqual([[good], good]);
  });

  test("does not take the only trial if it has no chance", async () => {
    const poor = schedule(() => {});
    const { trials, schedule: winner } = await tuned("ternary", { schedule: poor, measure: 1, seconds: 2 });
    expect(trials.map((trial) => trial.schedule)).toEqual([winner]);
    expect(winner).not.toEqual(poor);
  });
});

test("a trial on the simulator leaves out the packing that only a first run does", async () => {
  const { trials } = await tuned("ternary", { measure: 1, seconds: 2 });
  const { output, inputs, extents } = layers.ternary(size);
  const unbound = await compile(output, { schedule: trials[0].schedule, target: "hexagon", threads: 1 });
  const kernel = unbound.bind({ w: inputs.w });
  for (const _ of [1, 2]) kernel.run({ a: inputs.a }, extents);
  expect(trials[0].measured / kernel.profile.hexagon.seconds).toBeCloseTo(1, 1);
  for (const each of [unbound, kernel]) each.dispose();
});
