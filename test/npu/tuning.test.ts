/** What the cost model and the tuner make of Hexagon's memories and units. */
import {
  autotune,
  cast,
  Func,
  f16,
  f32,
  Input,
  i32,
  predict,
  printSchedule,
  RDom,
  schedule,
  sum,
  u16,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { withOffloads } from "../../schedules/accelerator/offloads.ts";
import { problemFor } from "../../src/tuning/autotune.ts";
import { loggedSchedule } from "../../src/tuning/logged.ts";
import { agreeing, failure, randomHalves, runOnce, tensor } from "./support.ts";

const [keys, table, x, y] = [Input("keys", u16, 1), Input("table", u16, 1), Var("x"), Var("y")];
const found = Func("found", [x], table(cast(i32, keys(x).and(4095))));
const sample = (length: number) => ({
  inputs: { keys: tensor(randomHalves(length, 1)), table: tensor(randomHalves(4096, 2)) },
  extents: [length],
});
const onV75 = { target: "hexagon", dsp: "v75", threads: 1 } as const;

describe("the model is within 30% of the simulator", () => {
  const rows = Func("rows", [x, y], cast(u16, x.add(y)));
  const column = Func("column", [x], rows(0, cast(i32, keys(x).and(63))));
  const inVtcm = (s) => s.input(table).in(found).computeRoot().dma();
  test.each([
    ["scalar loads from VTCM", found, (s) => inVtcm(s) && s.input(keys).in(found).computeRoot().dma()],
    [
      "lanes that pass through the stack",
      Func("ratio", [x], keys(x).mul(3).div(keys(x).or(1))),
      (s) => s.func("ratio").vectorize(x, 64),
    ],
    [
      "short transfers",
      found,
      (s) => inVtcm(s) && s.func(found).vectorize(x, 256) && s.input(keys).in(found).computeAt(found, x).dma().async(),
    ],
    [
      "lanes that meet in one bank",
      column,
      (s) => s.func(column).vectorize(x, 64) && s.func(rows).storeIn("vtcm").alignStorage(x, 128),
    ],
  ])("on %s", async (_, output, recipe) => {
    const { inputs, extents } = sample(1 << 14);
    const [options, used] = [
      { ...onV75, schedule: schedule(recipe) },
      output === found ? inputs : { keys: inputs.keys },
    ];
    const { profile } = await runOnce(output, options, used, extents);
    const { seconds } = await predict(output, { ...options, inputs: used, extents });
    expect(Math.abs(seconds / profile.seconds - 1)).toBeLessThan(0.3);
  });
});

test("with onChip, the search gathers from VTCM while DMA fetches ahead, and the log keeps that to its machine", async () => {
  const lines: string[] = [];
  const log = { read: () => lines.join(""), append: (line: string) => void lines.push(line) };
  const options = { ...onV75, ...sample(1 << 17), measure: 1, seconds: Infinity, log };
  const tuned = await autotune(found, { ...options, onChip: true });
  expect(tuned.faults).toEqual([]);
  expect(printSchedule(tuned.schedule)).toMatch(/"table.fetched"\).*dma\(\)/);
  expect(printSchedule(tuned.schedule)).toMatch(/"keys.fetched"\).*dma\(\).async\(\)/);
  const other = sample(1001);
  await agreeing(found, { ...onV75, schedule: tuned.schedule }, other.inputs, other.extents);

  const { pipeline } = await problemFor(found, options);
  expect(await loggedSchedule(pipeline, { ...onV75, log })).toEqual(tuned.schedule);
  expect(await loggedSchedule(pipeline, { ...onV75, dsp: "v66", log })).toBeUndefined();
  expect((await autotune(found, { ...options, seconds: 0 })).trials).toEqual([]);
});

test("with onChip and no DMA, it counts a histogram in VTCM", async () => {
  const r = RDom("r", keys.extent(0));
  const counts = Func("counts", [x], 0).update({ over: [r], at: [cast(i32, keys(r).and(255))] }, (old) => old.add(1));
  const given = { inputs: { keys: { extents: [1 << 16] } }, extents: [256], measure: 0, seconds: Infinity };
  const tuned = await autotune(Func("result", [x], counts(x)), { ...onV75, ...given, dsp: "v65", onChip: true });
  expect(printSchedule(tuned.schedule)).toMatch(/"counts"\).*storeIn\("vtcm"\)/);
});

test("with matrixUnit, it takes a product too large for VTCM in strips", async () => {
  const [a, b] = ["a", "b"].map((name) => Input(name, f16, 2));
  const k = RDom("k", a.extent(0));
  const product = Func("product", [x, y], cast(f16, sum(k, cast(f32, a(k, y)).mul(cast(f32, b(x, k))))));
  const result = Func("result", [x, y], product(x, y));
  const inputs = { a: { extents: [4096, 128] }, b: { extents: [4096, 4096] } };
  const options = { ...onV75, inputs, extents: [4096, 128], measure: 0, seconds: Infinity, matrixUnit: true };
  const tuned = await autotune(result, options);
  expect(printSchedule(tuned.schedule)).toMatch(/async\(\).*matrixUnit\(\)/s);
  const small = { a: tensor(randomHalves(64 * 5, 1), 64, 5), b: tensor(randomHalves(300 * 64, 2), 300, 64) };
  await agreeing(result, { ...onV75, schedule: tuned.schedule }, small, [300, 5]);
  expect((await failure(autotune(result, { ...options, dsp: "v68" }))).code).toBe("missing-feature");
});

test("the tuner offloads a stage only if that repays the call and the copies", async () => {
  const mixed = Func(
    "mixed",
    [x],
    Array.from({ length: 40 }, () => keys(x)).reduce((e, key) => e.mul(e).add(key)),
  );
  const forDsp = schedule((s) => void s.func(mixed).vectorize(x, 256).hexagon());
  const offloads = async (length: number): Promise<boolean> => {
    const problem = await problemFor(mixed, {
      inputs: { keys: { extents: [length] } },
      extents: [length],
      schedule: forDsp,
      measure: 0,
      threads: 1,
    });
    return printSchedule(
      withOffloads(
        schedule(() => {}),
        forDsp,
        problem,
      ),
    ).includes("hexagon");
  };
  expect([await offloads(1024), await offloads(1 << 22)]).toEqual([false, true]);
  const tuned = await autotune(found, { ...sample(256), offload: true, measure: 0, seconds: Infinity });
  expect(printSchedule(tuned.schedule)).not.toContain("hexagon");
});
