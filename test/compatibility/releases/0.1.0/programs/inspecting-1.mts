import { explain, Func, f32, Input, schedule, Var } from "bitloom";

const [x, y] = [Var("x"), Var("y")];
const image = Input("image", f32, 2);
const across = Func("across", [x, y], image(x, y).add(image(x.add(1), y)));
const down = Func("down", [x, y], across(x, y).add(across(x, y.add(1))));

const { algorithm, loops } = await explain(down, {
  schedule: schedule((s) => {
    s.func(down).parallel(y).vectorize(x, 4);
    s.func(across).computeAt(down, y);
  }),
});
console.log(`${algorithm}\n\n${loops}`);
