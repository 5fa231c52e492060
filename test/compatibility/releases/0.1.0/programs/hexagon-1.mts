import { cast, compile, Func, Input, schedule, u8, u16, Var } from "bitloom";

const [x, a] = [Var("x"), Input("a", u8, 1)];
const wide = (offset: number) => cast(u16, a(x.add(offset)));
const smooth = Func("smooth", [x], cast(u8, wide(0).add(wide(1).mul(2)).add(wide(2)).shr(2)));

const kernel = await compile(smooth, {
  target: "hexagon",
  schedule: schedule((s) => s.func(smooth).vectorize(x, 128)),
});
const { data } = kernel.run({ a: { data: new Uint8Array(100_002).fill(9), extents: [100_002] } }, [100_000]);
console.log(data[0], (kernel.profile.packets ?? 0) < 5000);
