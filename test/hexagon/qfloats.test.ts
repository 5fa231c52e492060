/** On V79 a qfloat has extra bits that only float instructions carry. */
import { cast, Func, f16, f32, Input, schedule, Var } from "bitloom";
import { expect, test } from "vitest";
import { instruction as op } from "../../backends/hexagon/isa/code.ts";
import { Simulator } from "../../backends/hexagon/simulator/simulator.ts";
import { machines } from "../../backends/hexagon/versions.ts";
import { randomFloats } from "../../src/support/random.ts";
import { agreeing, randomHalves, tensor } from "../npu/support.ts";
import { packet, returning } from "./both.ts";

function run(machine, packets) {
  return new Simulator({ name: "f", packets: [...packets, returning] }, machine).run({
    memory: new ArrayBuffer(8192),
    ranges: [{ address: 1024, bytes: 128 }],
    workspace: { address: 4096, bytes: 1024 },
    arguments: [1024],
  });
}

const [store, load] = [op("vmem(R+#)=V", 0, 0, 2), op("V=vmem(R+#)", 2, 0, 0)];
const single = [op("V.qf32=vadd(V.sf,V.sf)", 2, 0, 1), op("V.sf=V.qf32", 4, 2)];
const half = [op("V.qf16=vadd(V.hf,V.hf)", 2, 0, 1), op("V.hf=V.qf16", 4, 2)];
const pair = [op("VV.qf32=vmpy(V.hf,V.hf)", 2, 0, 1), op("V.hf=VV.qf32", 4, 2)];

test.each([
  ["a spill of a qf32", single, [store, load], []],
  ["a spill of a qf16", half, [store, load], []],
  ["a spill that is reloaded in the reader's packet", single, [store], [{ ...load, modifier: "tmp" }]],
  ["a copy", single, [op("V=V", 5, 2), op("V=V", 2, 5)], []],
  ["a copy into half of a pair", pair, [op("V=V", 3, 2)], []],
  ["vcombine", pair, [op("VV=vcombine(V,V)", 2, 2, 3)], []],
])("%s stops the simulator on V79 alone", (_, [make, use], moves, beside) => {
  const packets = [packet(make), ...moves.map((move) => packet(move)), packet(...beside, use)];
  expect(() => run(machines.v79, packets)).toThrow(expect.objectContaining({ code: "lost-qfloat-bits" }));
  expect(run(machines.v75, packets).profile.packets).toBe(packets.length + 1);
  expect(run(machines.v79, [packet(make), packet(use)]).profile.packets).toBe(3);
});

const x = Var("x");
const [a, h] = [Input("a", f32, 1), Input("h", f16, 1)];
const inputs = { a: tensor(randomFloats(2048, 1).fill(-0, 0, 200)), h: tensor(randomHalves(2048, 2)) };
const offsets = Array.from({ length: 40 }, (_, i) => i);

/** Each term is used twice, far apart, so that more of them are live than there are registers. */
function crowded(term) {
  const terms = offsets.map(term);
  const total = terms.reduce((sum, each) => sum.add(each));
  return terms.reduce((sum, each) => sum.add(each), total);
}

test.each([
  ["spilled products", crowded((i) => a(x.add(i)).mul(0.5)), "a", 32],
  ["spilled pairs", crowded((i) => cast(f32, h(x.add(i))).mul(cast(f32, h(x)))), "h", 64],
  ["equal halves of a pair", cast(f16, cast(f32, x.div(2).and(31)).mul(a(0))), "a", 64],
])("%s keep their bits on V79", async (_, value, name, width) => {
  const f = Func("f", [x], value);
  const options = { schedule: schedule((s) => s.func(f).vectorize(x, width)), dsp: "v79", vectorFloats: true };
  await agreeing(f, options, { [name]: inputs[name] }, [1024]);
});
