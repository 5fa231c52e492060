/** Pipelines that reach each instruction that C asks for by name, with values at the ends of their ranges. */
import {
  cast,
  Func,
  f16,
  f32,
  Input,
  i8,
  i16,
  i32,
  i64,
  max,
  min,
  popcount,
  RDom,
  roundingAverage,
  saturatingAdd,
  saturatingSub,
  schedule,
  sqrt,
  sum,
  u8,
  u16,
  u32,
  u64,
  Var,
} from "bitloom";
import { arrayClasses } from "../../ir/arrays.ts";
import { repeated, type Trial } from "../fuzz/trial.ts";
import { edgeValues, upTo } from "../wasm/harness.ts";

const x = Var("x");

export const asTrial = ({ output, extents, ...rest }): Trial => ({
  ...rest,
  outputs: [output],
  extents: [extents],
  threads: 3,
});

/** Sums of products at the ends of their types' ranges, in each form that has an instruction of its own. */
function dotProduct([left, mask], right, total, run: number, steps = 1, least?: number): Trial {
  const [a, b, k, step] = [Input("a", left, 1), Input("b", right, 1), RDom("k", run), RDom("step", steps)];
  const at = x.mul(run).add(k);
  const factor = least ? max(b(at.add(step)), least) : b(at.add(step));
  const term = cast(total, mask ? a(at).and(mask) : a(at)).mul(cast(total, factor));
  const partial = Func("partial", [x], sum([k, step], term));
  const output = Func("out", [x], partial(x));
  const arrays = { u8: Uint8Array, i8: Int8Array, i16: Int16Array };
  const length = 16 * run + steps;
  const extremes = (type, first: number, rest: number[]) => ({
    data: repeated(arrays[type], length, rest).fill(first, 0, run + steps),
    extents: [length],
  });
  return asTrial({
    output,
    schedule: schedule((s) => {
      s.func(partial).computeRoot().bound(x, 0, 16).reorder(k, x, step).vectorize(k).vectorize(x).unroll(step);
    }),
    inputs: {
      a: extremes(left, -1, [0x80, 0x80, 127, -0x8000, -0x8000]),
      b: extremes(right, 0x80, [0x80, 127, -0x8000, -0x8000]),
    },
    extents: [16],
  });
}

/** An output for each of `values`, in vectors that fill the widest registers and in ones that fill none. */
function elementWise(type, data, values): Trial {
  const a = Input("a", type, 1);
  const funcs = [64, 2].flatMap((width) =>
    values(a(x), a(x.add(1)), a).map((value, i) => [Func(`out${width}_${i}`, [x], value), width]),
  );
  return {
    outputs: funcs.map(([func]) => func),
    schedule: schedule((s) => {
      for (const [func, width] of funcs) s.func(func).bound(x, 0, 128).vectorize(x, width);
    }),
    inputs: {
      a: { data: arrayClasses[type].from(upTo(200, (i) => data[((i * i) >> 2) % data.length])), extents: [200] },
    },
    extents: funcs.map(() => [128]),
    threads: 1,
  };
}

const narrowLanes = (type, wide) =>
  elementWise(type, edgeValues(type), (p, q) => [
    saturatingAdd(p, q).xor(saturatingSub(p, q)).xor(roundingAverage(p, q)),
    cast(wide, min(p, q)).add(cast(wide, max(popcount(p), q))),
  ]);

/** Thirty-one counts fill a byte, and one more would overflow it. */
const counts = (type, wide) =>
  elementWise(
    type,
    upTo(200, (i) => edgeValues(type)[i === 100 ? 7 : 0]),
    (p, _, a) => [
      upTo(33, (i) => popcount(a(x.add(i)).not())).reduce((all, each) => all.add(each)),
      cast(wide, popcount(p.not())).add(cast(wide, p)),
    ],
  );

export const primitiveTrials = (): Trial[] => [
  dotProduct([u8], i8, i32, 4),
  dotProduct([u8, 127], i8, i32, 4),
  dotProduct([i8], i8, i32, 4),
  dotProduct([u8, 15], i8, i16, 2),
  dotProduct([u8], i8, i16, 2),
  dotProduct([i16], i16, i32, 2),
  // Eight unrolled steps of these fill 16-bit lanes, and a ninth would overflow them.
  dotProduct([u8, 15], i8, i32, 4, 9),
  narrowLanes(u8, u16),
  narrowLanes(i8, i16),
  narrowLanes(u16, u32),
  narrowLanes(i16, i32),
  counts(u32, u64),
  counts(u64, i64),
  elementWise(f32, edgeValues(f32), (p) => [cast(i32, p), sqrt(p), cast(i64, cast(i32, p))]),
  elementWise(f16, [0, 1, 0x3ff, 0x400, 0x3c00, 0x7bff, 0x7c00, 0x7e00, 0x8000, 0x8001, 0xc000, 0xfc00], (p) => [
    cast(f32, p),
  ]),
  elementWise(u8, upTo(256), (p, _, a) => [15, 63, 127].map((mask) => a(cast(i32, p.and(mask))))),
  dotProduct([i8], i8, i32, 4, 2, -127),
];
