import { compile, explain, Func, Input, i16, i32, i64, schedule, u8, u32, u64, Var } from "bitloom";
import { expect, test } from "vitest";
import { arrayClasses } from "../../ir/arrays.ts";
import { edgeValues, upTo } from "../wasm/harness.ts";

const x = Var("x");
const types = { u8, i16, i32, u32, i64, u64 };

test.for([
  ...["u8", "i16", "i32", "u32"].map((type) => ["hexagon", type]),
  ...["u8", "i16", "i32", "u32", "i64", "u64"].map((type) => ["wasm", type]),
])("on %s, a vector of %s is divided by a constant with multiplications", async ([target, type]) => {
  const a = Input("a", types[type], 1);
  const output = Func("output", [x], a(x).mod(7).add(a(x).div(10)));
  const options = { target, schedule: schedule((s) => void s.func(output).vectorize(x, 128)) };
  const { code, notes } = await explain(output, options);
  expect(notes).toEqual([]);
  expect(code).not.toMatch(/div_[us]|rem_[us]|sfrecipa/);

  const edges = edgeValues(type);
  const inputs = { a: { data: arrayClasses[type].from(upTo(300, (i) => edges[i % edges.length])), extents: [300] } };
  const [kernel, reference] = [await compile(output, options), await compile(output, { target: "interpreter" })];
  expect(kernel.run(inputs, [300]).data).toEqual(reference.run(inputs, [300]).data);
});
