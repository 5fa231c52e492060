/** A loop's steady state and its edge are joined, so that the loops that they have in common are written once. */
import { explain, Func, Input, i32, RDom, repeatEdge, schedule, sum, Var } from "bitloom";
import { describe, expect, test } from "vitest";
import * as b from "../../ir/build.ts";
import { sharingLoops } from "../../ir/lower/loops/alternatives.ts";
import { block, store } from "../../ir/stmt.ts";
import { counting, vector, withKernel } from "../schedules/running.ts";

describe("two versions of a statement", () => {
  const [buffer, other] = ["buffer", "other"].map((name) => ({ name, type: "i32" }));
  const [i, n] = [b.variable("i", "index", "loop"), b.variable("n", "index", "argument")];
  const condition = b.lt(n, b.index(5));
  const write = (value, to = buffer, offsets = [0]) => store(to, i, b.constant("i32", value), offsets);
  const serial = { kind: "loop", variable: i, begin: b.index(0), end: n, style: "serial", func: "f" };
  const loop = (body, changes = {}) => ({ ...serial, body, ...changes });
  const either = (whenTrue, whenFalse) => ({ kind: "if", condition, whenTrue, whenFalse, rare: true });
  const joined = (steady, edge) => sharingLoops(condition, block(steady), block(edge));

  test("have the test around only what differs", () => {
    const version = (value) => [loop(write(1)), write(value), write(4), loop(write(5))];
    expect(joined(version(2), version(3))).toEqual(
      block([loop(write(1)), either(write(2), write(3)), write(4), loop(write(5))]),
    );
  });

  test("do not share a statement twice, as both their start and their end", () => {
    const shared = loop(write(1));
    expect(joined([shared], [shared, shared])).toEqual(block([shared, either(block([]), shared)]));
    expect(joined([shared, shared], [shared])).toEqual(block([shared, either(shared, block([]))]));
  });

  test("are joined inside an allocation and a producer, but not inside work for the DSP", () => {
    const around = (body, device) => ({
      kind: "allocate",
      buffer,
      elements: n,
      body: { kind: "produce", func: "f", device, body: block(body) },
    });
    const version = (value, device) => [around([loop(write(1)), write(value)], device)];
    expect(joined(version(2), version(3))).toEqual(around([loop(write(1)), either(write(2), write(3))]));
    expect(joined(version(2, "hexagon"), version(3, "hexagon"))).toBeUndefined();
  });

  test.each([
    ["a store", write(1)],
    ["an unrolled loop", loop(write(1), { style: "unrolled" })],
    ["a vectorised loop", loop(write(1), { style: "vectorized" })],
  ])("stay apart if they share only %s", (_, shared) => {
    expect(joined([shared, write(2)], [shared, write(3)])).toBeUndefined();
  });

  test.each([
    ["end", loop(write(1), { end: b.index(3) })],
    ["style", loop(write(1), { style: "parallel" })],
    ["value", loop(write(9))],
    ["buffer", loop(write(1, other))],
    ["offset", loop(write(1, buffer, [1]))],
    ["way of combining", loop({ ...write(1), combine: "add" })],
  ])("do not share loops that differ in their %s", (_, different) => {
    expect(joined([loop(write(1)), write(2)], [different, write(3)])).toBeUndefined();
  });
});

test("a sum beside a clamped read has one loop, and is right at the edges", async () => {
  const [a, w] = [Input("a", i32, 1), Input("w", i32, 1)];
  const [x, k] = [Var("x"), RDom("k", w.extent(0))];
  const total = Func("total", [x], sum(k, w(k).mul(x.add(k))));
  const f = Func("f", [x], total(x).add(repeatEdge(a)(x.sub(2))));
  const recipe = (s) => s.func(total).computeAt(f, x);

  const { passes } = await explain(f, { schedule: schedule(recipe) });
  const { ir } = passes.find(({ name }) => name === "partition");
  expect(ir.match(/for k|if |else/g)).toEqual(["for k", "if ", "else"]);

  const [edged, weights] = [Int32Array.of(100, 200, 300), Int32Array.of(3, -1, 4, 1, -5)];
  const expected = (at) =>
    weights.reduce((all, weight, j) => all + weight * (at + j), edged[Math.min(Math.max(at - 2, 0), 2)]);
  await withKernel(f, recipe, (run) => {
    for (const length of [1, 2, 3, 5, 11]) {
      expect(run({ a: vector(edged), w: vector(weights) }, [length])).toEqual(counting(length, expected));
    }
  });
});
