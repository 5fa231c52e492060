import { Param, i32, parseSchedule, printSchedule, schedule } from "bitloom";

const saved = JSON.stringify(schedule((s) => s.func("f").specialize(Param("n", i32).eq(1)).unroll("x", 2)));
console.log(saved);
console.log(printSchedule(parseSchedule(saved)));
