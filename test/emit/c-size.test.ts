import { argmax, emit, Func, f32, Input, RDom, schedule, Var } from "bitloom";
import { expect, test } from "vitest";

const [x, y] = [Var("x"), Var("y")];
const [a, r] = [Input("a", f32, 3), RDom("r", 7)];
const best = (name: string) => Func(name, [x, y], argmax(r, a(x, y, r)));

const inC = (funcs, width: number) =>
  emit(funcs, {
    target: "c",
    name: "best",
    schedule: schedule((s) => funcs.map((f) => s.func(f).vectorize(x, width).vectorize(y, 5).unroll(y, 3))),
  });

test("C on which a compiler would stall is refused", async () => {
  await expect(inC([best("f")], 256)).rejects.toMatchObject({
    code: "too-large",
    message: expect.stringMatching(/"f.key" passes 20000 lines.*\nTry: smaller widths/),
  });
});

test("the limit is for each Func", async () => {
  const files = await inC(["f", "g", "h"].map(best), 64);
  expect(files["best.c"].split("\n").length).toBeGreaterThan(20_000);
});
