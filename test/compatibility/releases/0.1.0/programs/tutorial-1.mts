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
