import { cast, compile, Func, Input, i32, schedule, u16, Var } from "bitloom";

const [x, xo, keys, table] = [Var("x"), Var("xo"), Input("keys", u16, 1), Input("table", u16, 1)];
const found = Func("found", [x], table(cast(i32, keys(x).and(4095))));

const staged = schedule((s) => {
  s.func(found).split(x, xo, x, 8192).vectorize(x, 128);
  s.input(table).in(found).computeRoot().dma(); // in VTCM, so reading it is a gather
  s.input(keys).in(found).computeAt(found, xo).dma().async(); // fetched while the last strip is used
});
const kernel = await compile(found, { schedule: staged, target: "hexagon", dsp: "v75" });
const count = (length: number) => ({ data: Uint16Array.from({ length }, (_, i) => i), extents: [length] });
const { data } = kernel.run({ keys: count(20_000), table: count(4096) }, [20_000]);
console.log(data[5000], kernel.notes[0].kind);
