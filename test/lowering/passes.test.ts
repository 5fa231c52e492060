/** The list of passes, the verifier, and what each pass does to five small pipelines. `vitest -u` rewrites the listings. */
import { cast, explain, Func, f32, Input, i8, i16, i32, RDom, schedule, sum, u4, u8, u16, Var } from "bitloom";
import { describe, expect, test } from "vitest";
import { wasmTraits } from "../../backends/wasm/traits.ts";
import * as build from "../../ir/build.ts";
import { lower, passesFor } from "../../ir/lower/lower.ts";
import { onBody } from "../../ir/lower/pass.ts";
import { mapStatements } from "../../ir/stmt.ts";
import { resolve } from "../../schedules/resolve.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";

const [x, y, xo, xi] = ["x", "y", "xo", "xi"].map(Var);

function blur() {
  const image = Input("image", u8, 1);
  const pairs = Func("pairs", [x], cast(u16, image(x)).add(cast(u16, image(x.add(1)))));
  const output = Func(
    "blurred",
    [x],
    cast(
      u8,
      pairs(x)
        .add(pairs(x.add(1)))
        .div(4),
    ),
  );
  const recipe = (s) => {
    s.func(output).split(x, xo, xi, 16).vectorize(xi);
    s.func(pairs).computeRoot().vectorize(x, 8);
  };
  return [output, { schedule: schedule(recipe) }];
}

function dotProduct() {
  const [weights, values, k] = [Input("weights", i8, 2), Input("values", i8, 1), RDom("k", 0, 64)];
  const output = Func("dot", [y], sum(k, cast(i32, weights(k, y)).mul(cast(i32, values(k)))));
  return [output, { schedule: schedule((s) => void s.func(output).vectorize(k, 16)) }];
}

function nibbleLookup() {
  const [codes, table] = [Input("codes", u4, 1), Input("table", i8, 1)];
  const output = Func("decoded", [x], cast(i16, table(cast(i32, codes(x)))));
  return [output, { schedule: schedule((s) => void s.func(output).bound(x, 0, 64).vectorize(x, 32)) }];
}

function normalisedRows() {
  const [rows, k] = [Input("rows", f32, 2), RDom("k", 0, 2)];
  const output = Func("shares", [x, y], rows(x, y).div(sum(k, rows(k, y))));
  return [output, { schedule: schedule((s) => void s.func(output).bound(x, 0, 2).unroll(x).parallel(y)) }];
}

function fetchedAhead() {
  const samples = Input("samples", u8, 1);
  const output = Func("halved", [x], samples(x).shr(1));
  const recipe = (s) => {
    s.func(output).bound(x, 0, 1024).split(x, xo, xi, 128).vectorize(xi);
    s.input(samples).in(output).computeAt(output, xo).dma().async();
  };
  return [output, { schedule: schedule(recipe), target: "hexagon", dsp: "v68" }];
}

test.each([
  ["blur", blur],
  ["dot-product", dotProduct],
  ["nibble-lookup", nibbleLookup],
  ["normalised-rows", normalisedRows],
  ["fetched-ahead", fetchedAhead],
])("the listing of %s after each pass that changes it", async (name, make) => {
  const { algorithm, passes } = await explain(...make());
  const changed = passes.filter(({ ir }, i) => ir !== (passes[i - 1]?.ir ?? ""));
  const listing = [algorithm, ...changed.map((pass) => `== ${pass.name} ==\n${pass.ir}`)].join("\n\n");
  await expect(`${listing}\n`).toMatchFileSnapshot(`listings/${name}.txt`);
});

test.each([blur, fetchedAhead])(
  "each pass has a name of its own, and the first release's are in order",
  async (make) => {
    const released =
      "loop-nest units reductions partition short-rows unroll vectorize fields accumulators pack narrow memory strength".split(
        " ",
      );
    const names = (await explain(...make())).passes.map(({ name }) => name);
    expect(names.filter((name) => released.includes(name))).toEqual(released);
    expect(new Set(names).size).toBe(names.length);
  },
);

const lowered = (make, traits, change = (passes) => passes) => {
  const [output, options] = make();
  return lower(resolve(pipelineOf(output), options.schedule), traits, undefined, change(passesFor(traits)));
};

test("a target's own pass runs where it asks, and what it learns reaches the program", () => {
  const run = ({ occupancies, scratchBytes }) => ({
    notes: [{ kind: "modelled-machine", func: "", message: `${occupancies.length} ${scratchBytes.kind}` }],
  });
  const { notes } = lowered(blur, {
    ...wasmTraits,
    passes: { onMemory: [{ name: "own", needs: ["allocated"], run }] },
  });
  expect(notes.map(({ message }) => message)).toContain("0 binary");
});

describe("the verifier, which every test runs under, names the pass at fault", () => {
  test.each([
    ["reductions", normalisedRows, "Reductions have become loops"],
    ["unroll", normalisedRows, "Unrolled loops have become copies"],
    ["vectorize", blur, "Vectorised loops have become vectors"],
    ["accumulators", dotProduct, "Only a scatter combines"],
    ["pack", nibbleLookup, "Elements narrower than a byte"],
    ["memory", blur, "A buffer with no offset is in registers"],
  ])("when %s does not give what it says", (name, make, rule) => {
    const idle = (passes) => passes.map((pass) => (pass.name === name ? { ...pass, run: () => ({}) } : pass));
    expect(() => lowered(make, wasmTraits, idle)).toThrow(`after the pass "${name}", this does not hold: ${rule}`);
  });

  test.each([
    ["drops a loop", "loop", (loop) => loop.body, "A variable is an argument"],
    ["drops an allocation", "allocate", (allocation) => allocation.body, "A buffer is a tensor"],
    ["stores another type", "store", (store) => ({ ...store, value: build.cast("f32", store.value) }), "A store has"],
    ["nests a loop in itself", "loop", (loop) => ({ ...loop, body: loop }), "A loop runs between"],
  ])("when a pass %s", (_, kind, damage, rule) => {
    const run = onBody((body) => mapStatements(body, (stmt) => (stmt.kind === kind ? damage(stmt) : stmt)));
    const traits = { ...wasmTraits, passes: { onLoops: [{ name: "faulty", needs: [], run }] } };
    expect(() => lowered(blur, traits)).toThrow(`after the pass "faulty", this does not hold: ${rule}`);
  });

  test("when a pass comes before what it needs", () => {
    const traits = { ...wasmTraits, passes: { onLoops: [{ name: "early", needs: ["vectorized"], run: () => ({}) }] } };
    expect(() => lowered(blur, traits)).toThrow('the pass "early" needs "vectorized", which no pass before it gives');
  });
});
