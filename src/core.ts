/** The public language and runtime. The library builds its pipelines from this alone, as a user would. */
export { AlgorithmError, BitloomError, InputError, ScheduleError } from "../ir/errors.ts";
export type { Schedule } from "../ir/schedule.ts";
export type { ElementType, IntegerType } from "../ir/types.ts";
export { compile } from "./compile.ts";
export { constantExterior, mirror, repeat, repeatEdge } from "./language/boundaries.ts";
export { constantTable } from "./language/constant-table.ts";
export { bitcast, cast, saturatingCast } from "./language/conversions.ts";
export type { Expr, Operand } from "./language/expr.ts";
export { Func } from "./language/func.ts";
export { Input } from "./language/input.ts";
export {
  abs,
  average,
  ceil,
  clamp,
  countLeadingZeros,
  countTrailingZeros,
  floor,
  max,
  min,
  popcount,
  round,
  roundingAverage,
  roundingShr,
  saturatingAdd,
  saturatingSub,
  select,
  sqrt,
} from "./language/operators.ts";
export { argmax, argmin, maximum, minimum, sum } from "./language/reductions.ts";
export { exp, log } from "./language/transcendental.ts";
export { bf16, bool, f16, f32, i8, i16, i32, i64, u1, u2, u4, u8, u16, u32, u64 } from "./language/types.ts";
export { Param, RDom, Var } from "./language/variables.ts";
export { allocate, type ResidentTensor } from "./runtime/allocate.ts";
export type { Kernel } from "./runtime/kernel.ts";
export type { CompileOptions } from "./runtime/options.ts";
export type { Tensor } from "./runtime/tensor.ts";
export { parseSchedule, printSchedule, schedule } from "./schedule/schedule.ts";
export type { FuncSchedule, LoopSchedule, ScheduleBuilder } from "./schedule/types.ts";
export { describeTarget, resolveTarget } from "./targets/describe.ts";
export type { TargetDescription } from "./targets/description.ts";
