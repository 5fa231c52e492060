import { allocate, compile, Func, Input, i32, Param, RDom, schedule, sum, Var } from "bitloom";

const [w, v] = [Input("w", i32, 2), Input("v", i32, 1)];
const [row, k] = [Var("row"), RDom("k", w.extent(0))];
const product = Func("product", [row], sum(k, w(k, row).mul(v(k))).add(Param("bias", i32)));

const kernel = await compile(product, { schedule: schedule((s) => s.func(product).parallel(row)) });
const layer = kernel.bind({ w: { data: Int32Array.of(1, 2, 3, 4), extents: [2, 2] }, bias: 0 });
kernel.dispose(); // `layer` does not depend on it

const hidden = allocate(i32, [2]); // in kernel memory, so neither call copies it
layer.run({ v: { data: Int32Array.of(1, 1), extents: [2] } }, [2], { into: hidden });
const { data } = await layer.runAsync({ v: hidden }, [2]);
console.log(data.join(" "));

hidden.dispose();
layer.dispose();
