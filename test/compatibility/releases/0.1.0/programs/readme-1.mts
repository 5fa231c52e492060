import { cast, compile, Func, Input, i32, popcount, RDom, schedule, sum, u32, Var } from "bitloom";

// The algorithm: a matmul of signs, 32 to a word.
const [a, w] = [Input("a", u32, 2), Input("w", u32, 2)];
const [m, n, k] = [Var("m"), Var("n"), RDom("k", a.extent(0))];
const differing = Func("differing", [n, m], sum(k, cast(i32, popcount(a(k, m).xor(w(k, n))))));
const dot = Func("dot", [n, m], a.extent(0).mul(32).sub(differing(n, m).mul(2)));

// The schedule: 2 × 2 register tiles, four words at a time, on every core.
const [no, mo, ni, mi] = [Var("no"), Var("mo"), Var("ni"), Var("mi")];
const tiled = schedule((s) => {
  s.func(dot).tile(n, m, no, mo, ni, mi, 2, 2).parallel(mo);
  s.func(differing).computeAt(dot, no).reorder(n, m, k).vectorize(k, 4).unroll(n).unroll(m);
});

const kernel = await compile(dot, { schedule: tiled });
const layer = kernel.bind({ w: { data: Uint32Array.of(0, 0xff, 0xffffffff), extents: [1, 3] } });
console.log(layer.run({ a: { data: Uint32Array.of(0xff), extents: [1, 1] } }, [3, 1]).data.join(" "));
