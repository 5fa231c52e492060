import { compile, Func, f32, Input, RDom, schedule, sqrt, sum, Var } from "bitloom";

const [x, k, a] = [Var("x"), RDom("k", 200), Input("a", f32, 1)];
const roots = Func("roots", [x], sum(k, sqrt(a(x.add(k)))));
const halved = Func("halved", [x], roots(x).mul(0.5));

const kernel = await compile(halved, { schedule: schedule((s) => s.func(roots).computeRoot()), profile: true });
const inputs = { a: { data: new Float32Array(10_200).fill(4), extents: [10_200] } };
while (kernel.profile.samples < 200) kernel.run(inputs, [10_000]);
console.table(kernel.profile.funcs); // nearly all of the time is in "roots"
