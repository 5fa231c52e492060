import {
  cast,
  compile,
  explain,
  Func,
  Input,
  i32,
  RDom,
  type ScheduleBuilder,
  schedule,
  sum,
  u8,
  u16,
  Var,
} from "bitloom";

const image = Input("image", u8, 2);
const [x, y, xo, yo, xi, yi] = ["x", "y", "xo", "yo", "xi", "yi"].map((name) => Var(name));
const k = RDom("k", image.extent(0));

const across = Func("across", [x, y], cast(u16, image(x, y)).add(cast(u16, image(x.add(1), y))));
const blur = Func(
  "blur",
  [x, y],
  cast(
    u8,
    across(x, y)
      .add(across(x, y.add(1)))
      .div(4),
  ),
);
const total = Func("total", [y], sum(k, cast(i32, image(k, y))));

async function show(output: Func, recipe: (s: ScheduleBuilder) => void): Promise<void> {
  const { loops } = await explain(output, { schedule: schedule(recipe) });
  console.log(loops);
}

const kernel = await compile(blur);
const pixels = { data: Uint8Array.of(0, 4, 8, 12, 16, 20), extents: [3, 2] };
console.log(kernel.run({ image: pixels }, [2, 1]).data.join(" "));
await show(blur, () => {});
await show(blur, (s) => s.func(blur).reorder(y, x));
await show(blur, (s) => s.func(blur).split(x, xo, xi, 8));
await show(blur, (s) => s.func(blur).tile(x, y, xo, yo, xi, yi, 64, 16).fuse(xo, yo, "tile"));
await show(blur, (s) => s.func(blur).vectorize(x, 16).unroll(x, 2).parallel(y, 8));
await show(blur, (s) => s.func(blur).specialize(image.extent(0).gt(32)).vectorize(x, 32));
await show(blur, (s) => s.func(across).computeRoot());
await show(blur, (s) => {
  s.func(blur).tile(x, y, xo, yo, xi, yi, 64, 16);
  s.func(across).computeAt(blur, xo);
});
await show(blur, (s) => {
  s.func(blur).tile(x, y, xo, yo, xi, yi, 64, 16).parallel(yo);
  s.func(across).storeAt(blur, xo).computeAt(blur, yi).foldStorage(y, 2);
});
await show(blur, (s) => {
  s.func(across).bound(x, 0, 10).bound(y, 0, 5).reorderStorage(y, x).alignStorage(y, 8);
});
await show(total, (s) => {
  s.func(total).split(y, yo, yi, 16).reorder(yi, k).vectorize(yi).prefetch(image, yo);
  s.input(image).in(total, [x, y], "rows").computeAt(total, yo).reorderStorage(y, x);
});
await show(total, (s) => s.func(total).vectorize(k, 16));
await show(total, (s) => {
  s.func(total).split(k, "ko", "ki", 4096).rfactor("ko", "part", "parts").computeAt(total, y).parallel("part");
});
await show(blur, (s) => {
  s.func(blur).parallel(y);
  s.func(across).storeRoot().computeAt(blur, y);
}).catch((error) => console.log(error.message));
