import { Func, Input, i32, RDom, sum, Var } from "bitloom";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { plainLayers } from "../../bench/plain-layers/cases.ts";
import { plainSchedule } from "../../schedules/search/plain.ts";
import { Structure } from "../../schedules/search/structure.ts";
import { problemFor } from "../../src/tuning/autotune.ts";
import { Reference } from "../../src/tuning/reference.ts";
import { Runner } from "../../src/tuning/runner.ts";
import { positionsOf, windowsFor } from "../../src/tuning/windows.ts";

async function structureOf({ output, inputs, extents, constant }) {
  const { pipeline, workload } = await problemFor(output, { inputs, extents, constant, threads: 1, measure: 0 });
  return new Structure(pipeline, workload);
}

describe("windows", () => {
  const layer = plainLayers.Q4_0({ inputs: 256, outputs: 300, tokens: 37 });

  test("are a small part of a costly output, with its first and last elements", async () => {
    const structure = await structureOf(layer);
    expect([windowsFor(structure, 1), windowsFor(structure, Infinity)]).toEqual([undefined, undefined]);
    const { extents, corners } = windowsFor(structure, 0.002);
    const positions = corners.flatMap((corner) => positionsOf(corner, extents, layer.extents));
    expect([Math.min(...positions), Math.max(...positions)]).toEqual([0, 300 * 37 - 1]);
    expect(positions.length).toBeLessThan((300 * 37) / 4);
  });

  test("are not used where each would take all the work", async () => {
    const v = Input("v", i32, 1);
    const [x, k] = [Var("x"), RDom("k", v.extent(0))];
    const total = Func("total", [], sum(k, v(k).mul(v(k))));
    const output = Func("out", [x], total().add(x));
    const structure = await structureOf({ output, inputs: { v: { extents: [1 << 20] } }, extents: [64] });
    expect(windowsFor(structure, 1e-6)).toBeUndefined();
  });

  test("hold what the whole output does at their places", async () => {
    const structure = await structureOf(layer);
    const plain = plainSchedule(structure);
    const runner = new Runner([layer.output], structure.pipeline, layer, structure.workload);
    onTestFinished(() => runner.dispose());
    await runner.setReference(plain, plain, windowsFor(structure, 0.002));
    const check = vi.spyOn(Reference.prototype, "check").mockImplementation(async function ([actual]) {
      const [expected] = this.expected;
      const known = [...expected.keys()].filter((i) => expected[i] !== 0);
      expect(known.length).toBeGreaterThan(100);
      expect(known.length).toBeLessThan(expected.length / 4);
      expect(known.map((i) => expected[i])).toEqual(known.map((i) => actual[i]));
    });
    onTestFinished(() => check.mockRestore());
    const contender = await runner.prepare(plain);
    onTestFinished(() => contender.dispose());
    await contender.check(false);
    expect(check).toHaveBeenCalledOnce();
  });
});

describe("a reference that is known in part", () => {
  const right = [Int32Array.of(1, 2, 3, 4)];
  const wrongAt = (position) => [right[0].with(position, 9)];

  function partial() {
    const plain = vi.fn(async () => right);
    const source = { outputs: [{ name: "y", type: "i32", extents: [4] }], hasExactFloats: true, plain };
    return { plain, reference: new Reference(source, [Int32Array.of(1, 0, 0, 4)], [0, 3]) };
  }

  test("is not completed while candidates agree", async () => {
    const { plain, reference } = partial();
    for (const _ of [1, 2]) expect(await reference.check(right, false, vi.fn())).toBeUndefined();
    expect(plain).not.toHaveBeenCalled();
  });

  test("finds a fault in the known part at once, and one elsewhere by the first candidate", async () => {
    expect(await partial().reference.check(wrongAt(3), false, vi.fn())).toContain('entry 3 of "y" is 9');
    const [{ reference }, refute] = [partial(), vi.fn()];
    await reference.check(right, false, refute);
    expect(await reference.check(wrongAt(1), false, refute)).toContain('entry 1 of "y" is 9');
    expect(refute).not.toHaveBeenCalled();
  });

  test("blames the earlier candidates if it is they that are wrong", async () => {
    const [{ reference }, earlier, later] = [partial(), vi.fn(), vi.fn()];
    for (const _ of [1, 2]) await reference.check(wrongAt(2), false, earlier);
    expect(await reference.check(right, false, later)).toBeUndefined();
    expect(earlier.mock.calls.flat()).toEqual(Array(2).fill(expect.stringContaining('entry 2 of "y" is 9')));
    expect(later).not.toHaveBeenCalled();
  });
});
