import { writeFileSync } from "node:fs";
import { emit, Func, Input, i32, RDom, schedule, sum, Var } from "bitloom";

const [w, v] = [Input("w", i32, 2), Input("v", i32, 1)];
const [row, k] = [Var("row"), RDom("k", w.extent(0))];
const product = Func("product", [row], sum(k, w(k, row).mul(v(k))));

const files = await emit(product, { schedule: schedule((s) => s.func(product).vectorize(k, 4)), name: "matvec" });
for (const [name, contents] of Object.entries(files)) writeFileSync(name, contents);
writeFileSync("package.json", '{ "type": "module" }');
console.log(Object.keys(files).join(" "));

// The application needs only this.
const { load } = await import("./matvec.js");
const layer = (await load()).bind({ w: { data: Int32Array.of(1, 2, 3, 4), extents: [2, 2] } });
console.log(layer.run({ v: { data: Int32Array.of(1, 1), extents: [2] } }, [2]).data.join(" "));
