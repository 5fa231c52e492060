import { cast, compile, Func, Input, i32, RDom, u2, Var } from "bitloom";

const codes = Input("codes", u2, 1);
const [bin, k, next] = [Var("bin"), RDom("k", codes.extent(0)), RDom("next", 1, 3)];

const cumulative = Func("cumulative", [bin], 0)
  .update({ over: [k], at: [cast(i32, codes(k))] }, (old) => old.add(1))
  .update({ over: [next], at: [next] }, (old, self) => old.add(self(next.sub(1))));

const kernel = await compile(cumulative, { target: "interpreter" });
console.log(kernel.run({ codes: { data: Uint8Array.of(0b11_01_01_00), extents: [4] } }, [4]).data); // 1, 3, 3, 4
