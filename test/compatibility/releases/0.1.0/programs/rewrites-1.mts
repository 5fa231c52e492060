import { cast, compile, Func, Input, i8, i32, RDom, schedule, sum, u2, Var } from "bitloom";

const [w, a] = [Input("w", u2, 2), Input("a", i8, 2)];
const [m, n, k] = [Var("m"), Var("n"), RDom("k", w.extent(0))];
const weight = cast(i32, w(k, m)).sub(1);
const y = Func("y", [m, n], sum(k, weight.mul(cast(i32, a(k, n)))));

const forOneToken = schedule((s) => s.func(y).lookUpByRows(k, w).parallel(m, 16));
const forMany = schedule((s) => s.func(y).lookUpByTokens(k, w).parallel(n));

for (const each of [forOneToken, forMany]) {
  const kernel = await compile(y, { schedule: each });
  // One row of the weights -1, 1, 0 and 1.
  const layer = kernel.bind({ w: { data: Uint8Array.of(0b10_01_10_00), extents: [4, 1] } });
  const tokens = { data: Int8Array.of(3, -1, 4, 2, 1, 0, -2, 5), extents: [4, 2] };
  console.log(layer.run({ a: tokens }, [1, 2]).data.join(" "));
}
