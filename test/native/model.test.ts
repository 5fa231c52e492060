/** The counts need no C compiler. */
import { Func, f32, Input, RDom, schedule, sum, u16, Var } from "bitloom";
import { expect, test } from "vitest";
import { countNativeInstructions } from "../../backends/c/model/instruction-counts.ts";
import { processors, traitsFor } from "../../backends/c/traits.ts";
import { lower } from "../../ir/lower/lower.ts";
import { isInnermost } from "../../ir/stmt.ts";
import { resolve } from "../../schedules/resolve.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";

const x = Var("x");

/** Of the innermost loop that runs most. */
function steadyWork(output, recipe, processor = processors.avx2) {
  const program = lower(resolve(pipelineOf(output), schedule(recipe)), traitsFor(processor));
  const loops = [...countNativeInstructions(program, processor).bodies].filter(
    ([stmt]) => stmt.kind === "loop" && !stmt.rare && isInnermost(stmt),
  );
  return loops.map(([, [work]]) => work).reduce((a, b) => (b.uses.vector > a.uses.vector ? b : a));
}

test("a constant divisor is a multiplication, and addresses cost only increments", () => {
  const f = Func("f", [x], Input("a", u16, 1)(x).div(9));
  const { uses } = steadyWork(f, (s) => s.func(f).vectorize(x, 16));
  expect(uses).toMatchObject({ multiply: 1, load: 1, store: 1 });
  expect(uses.issue).toBeLessThan(8);
});

test("a sum waits for its last step, and spills only what its processor cannot hold", () => {
  const k = RDom("k", 100);
  const f = Func("f", [x], sum(k, Input("a", f32, 2)(x, k)));
  const inLanes = (lanes) => (s) => s.func(f).vectorize(x, lanes).reorder("x.lanes", k);
  expect(steadyWork(f, inLanes(8))).toMatchObject({ chain: 2.5, spills: 0 });
  expect(steadyWork(f, inLanes(160)).spills).toBeGreaterThan(0);
  expect(steadyWork(f, inLanes(160), processors.avx512).spills).toBe(0);
});
