import { Func, Input, RDom, ScheduleError, Var, compile, i32, schedule } from "bitloom";

const digits = Input("digits", i32, 2);
const [y, k] = [Var("y"), RDom("k", digits.extent(0))];
const value = Func("value", [y], 0).update({ over: [k] }, (old) => old.mul(10).add(digits(k, y)));

try {
  await compile(value, { schedule: schedule((s) => s.func(value).update(0).parallel(k)) });
} catch (error) {
  if (error instanceof ScheduleError) console.log(`${error.code}\n${error.message}`);
}
