import { cast, compile, Func, Input, i8, i16, i32, RDom, schedule, sum } from "bitloom";

const entries = Input("entries", i8, 1);
const group = RDom("group", 512);
const score = Func("score", [], sum(group, cast(i32, entries(group))));

await compile(score, { schedule: schedule((s) => s.func(score).accumulateIn(group, i16)) }).catch((error) => {
  console.log(error.message);
});
