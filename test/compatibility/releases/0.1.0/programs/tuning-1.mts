import { Func, Input, RDom, Var, autotune, compile, f32, sum } from "bitloom";

const [a, v] = [Input("a", f32, 2), Input("v", f32, 1)];
const [y, k] = [Var("y"), RDom("k", v.extent(0))];
const product = Func("product", [y], sum(k, a(k, y).mul(v(k))));

const ones = (...extents: number[]) => ({ data: new Float32Array(extents.reduce((p, q) => p * q)).fill(1), extents });
const inputs = { a: ones(512, 512), v: ones(512) };
const { schedule } = await autotune(product, { inputs, extents: [512], constant: ["a"], measure: 0, seconds: 1 });

const kernel = await compile(product, { schedule });
console.log(kernel.run({ a: ones(7, 3), v: ones(7) }, [3]).data.join(" "));
kernel.dispose();
