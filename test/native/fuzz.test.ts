import { allocate, Func, Input, i32, Var } from "bitloom";
import { beforeEach, expect, test, vi } from "vitest";
import { NativeLinkage } from "../../backends/c/native.ts";
import { report, runCampaign } from "../fuzz/campaign.ts";
import { failure, vector } from "../runtime/support.ts";
import { nativeTarget, systemCommand } from "../support/outside.ts";
import { compileSanitised } from "./sanitised.ts";
import { nativeKernel, owned } from "./support.ts";

beforeEach(async (context) => void (await nativeTarget(context)));

test.for([
  ["native", 1, 4],
  ["native-unchecked", 101, 10],
  ["native-asan", 201, 4],
])("random pipelines on %s agree with the interpreter", async ([target, seed, cases], context) => {
  // Debian's GCC comes with the sanitiser's library, which another compiler may lack.
  if (target === "native-asan") systemCommand(context, "gcc", "gcc");
  const tally = await runCampaign({ seed, cases, target, shrinkSeconds: () => 20 });
  expect(tally.failures.map(report).join("\n")).toBe("");
  expect(tally.legal.agreed).toBeGreaterThan(cases / 2);
});

const x = Var("x");
const copy = Func("copy", [x], Input("a", i32, 1)(x));

/** Makes each loop run once too often. */
const overrun = (source) => source.replace(/; (i\d+) < /g, "; $1 <= ");

test("the sanitiser finds a planted overrun", async (context) => {
  systemCommand(context, "gcc", "gcc");
  const kernel = owned(await compileSanitised([copy], {}, overrun));
  expect(() => kernel.run({ a: vector(1, 2, 3) }, [[3]])).toThrow("heap-buffer-overflow");
});

test("so does the option checked, which also prevents it", async () => {
  const { finish } = NativeLinkage.prototype;
  const spy = vi.spyOn(NativeLinkage.prototype, "finish").mockImplementation(function (run) {
    return finish.call(this, overrun(run));
  });
  const kernel = await nativeKernel(copy, { checked: true, cache: false }).finally(() => spy.mockRestore());
  const whole = owned(allocate(i32, [4]));
  const into = { data: whole.data.subarray(0, 3), extents: [3] };
  whole.data[3] = 9;
  expect(() => kernel.run({ a: vector(1, 2, 3) }, [3], { into })).toThrow(failure("out-of-bounds", "a bug in bitloom"));
  expect(whole.data[3]).toBe(9);
});
