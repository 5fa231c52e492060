import { Func, Input, RDom, Var, compile, i32, schedule, sum } from "bitloom";

const a = Input("a", i32, 2);
const [y, k] = [Var("y"), RDom("k", a.extent(0))];
const total = Func("total", [y], sum(k, a(k, y)));

const fast = schedule((s) => {
  s.func(total).vectorize(k, 4).parallel(y, 16);
});

const kernel = await compile(total, { schedule: fast });
const data = Int32Array.from({ length: 10 }, (_, i) => i + 1);
console.log(kernel.run({ a: { data, extents: [5, 2] } }, [2]).data.join(" "));
kernel.dispose();
