import { cast, compile, Func, Input, i32, RDom, repeatEdge, sum, u8, Var } from "bitloom";

const signal = Input("signal", u8, 1);
const x = Var("x");
const tap = RDom("tap", -1, 3);

const padded = repeatEdge(signal);
const total = Func("total", [x], sum(tap, cast(i32, padded(x.add(tap)))));
const smooth = Func("smooth", [x], cast(u8, total(x).div(3)));

const kernel = await compile(smooth, { target: "interpreter" });
const { data } = kernel.run({ signal: { data: Uint8Array.of(0, 30, 90, 0), extents: [4] } }, [4]);
console.log(data); // 10, 40, 40, 30
