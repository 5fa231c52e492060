/** Pipelines as a user would write them. Between them they use every operator and every directive. */
import * as b from "bitloom";
import { cast, Func, f16, f32, Input, i8, i16, i32, Param, RDom, schedule, sum, u2, u8, u16, Var } from "bitloom";
import { bytes, type Case, filled, floats, halves, type Subject } from "./case.ts";

const [x, y] = [Var("x"), Var("y")];

function blur(recipe: (s: b.ScheduleBuilder) => void): Subject {
  const image = Input("image", u8, 2);
  const edged = b.repeatEdge(image);
  const across = Func("across", [x, y], cast(u16, edged(x.sub(1), y)).add(cast(u16, edged(x.add(1), y))));
  const output = Func(
    "blur",
    [x, y],
    cast(
      u8,
      across(x, y.sub(1))
        .add(across(x, y.add(1)))
        .shr(2),
    ),
  );
  return { output, schedule: schedule(recipe), inputs: { image: bytes(19, 5) }, extents: [19, 5] };
}

function matmul(recipe: (s: b.ScheduleBuilder) => void): Subject {
  const [w, a] = [Input("w", f32, 2), Input("a", f32, 2)];
  const k = RDom("k", w.extent(0));
  const product = Func("product", [x, y], sum(k, w(k, x).mul(a(k, y))));
  const output = Func("scaled", [x, y], product(x, y).mul(Param("gain", f32)));
  const inputs = { w: floats(21, 9), a: floats(21, 3), gain: 0.5 };
  return { output, schedule: schedule(recipe), inputs, extents: [9, 3] };
}

function lowBit(recipe: (y: b.FuncSchedule, s: b.ScheduleBuilder) => void): Subject {
  const [w, a] = [Input("w", u2, 2), Input("a", u2, 2)];
  const k = RDom("k", w.extent(0));
  const output = Func("dot", [x, y], sum(k, cast(i32, w(k, x)).mul(cast(i32, a(k, y)))));
  const codes = (rows: number) => ({ data: bytes(10, rows).data, extents: [40, rows] });
  const inputs = { w: codes(5), a: codes(3) };
  return { output, schedule: schedule((s) => recipe(s.func(output), s)), inputs, extents: [5, 3] };
}

function histogram(): Subject {
  const image = Input("image", u8, 2);
  const [column, row, step] = [RDom("column", image.extent(0)), RDom("row", image.extent(1)), RDom("step", 1, 15)];
  const at = [cast(i32, image(column, row).shr(4))];
  const counts = Func("counts", [x], 0).update({ over: [column, row], at }, (count) => count.add(1));
  const output = Func("cumulative", [x], counts(x)).update({ over: [step], at: [step] }, (old, self) =>
    old.add(self(step.sub(1))),
  );
  const inStrips = schedule((s) => {
    s.func(counts)
      .computeRoot()
      .update(0)
      .split(row, "strips", "line", 2)
      .rfactor("strips", "strip")
      .computeRoot()
      .parallel("strip");
  });
  return { output, schedule: inStrips, inputs: { image: bytes(19, 5) }, extents: [16] };
}

function integers(): Subject {
  const [source, k] = [Input("source", i8, 1), RDom("k", 3)];
  const [p, q] = [b.mirror(source)(x.sub(2)), b.repeat(source)(x.add(3))];
  const outside = b.constantExterior(source, -3);
  const unary = [b.abs, b.popcount, b.countLeadingZeros, b.countTrailingZeros];
  const binary = [b.min, b.max, b.average, b.roundingAverage, b.roundingShr, b.saturatingAdd, b.saturatingSub];
  const terms = [
    ...unary.map((operator) => operator(p)),
    ...binary.map((operator) => operator(p, q)),
    ...["add", "sub", "mul", "div", "mod", "and", "or", "xor", "shl", "shr"].map((method) => p[method](q)),
    ...["lt", "le", "gt", "ge", "eq", "ne"].map((method) => b.select(p[method](q), p.neg(), q.not())),
    ...[b.minimum, b.maximum, b.argmin, b.argmax].map((reduction) => reduction(k, outside(x.add(k)))),
    b.clamp(p, -9, 9),
    b.bitcast(u8, p),
    b.saturatingCast(u8, cast(i16, p).mul(3)),
    b.constantTable(i16, [5, -7, 11, 300])(cast(i32, p.and(3))),
  ];
  const output = Func(
    "mixed",
    [x],
    terms.map((term) => cast(i32, term)).reduce((mixed, term) => mixed.mul(31).add(term)),
  );
  const inputs = { source: filled(Int8Array, [11]) };
  return { output, schedule: schedule((s) => s.func(output).vectorize(x, 4)), inputs, extents: [11] };
}

function reals(): Subject {
  const value = Input("source", f32, 1)(x).mul(3);
  const terms = [
    ...[b.round, b.floor, b.ceil, b.exp].map((operator) => operator(value)),
    ...[b.sqrt, b.log].map((operator) => operator(b.abs(value))),
    ...[f16, b.bf16, b.i64].map((type) => cast(f32, cast(type, value))),
  ];
  const output = Func(
    "mixed",
    [x],
    terms.reduce((total, term) => total.add(term)),
  );
  return {
    output,
    schedule: schedule((s) => s.func(output).vectorize(x, 4)),
    inputs: { source: floats(11) },
    extents: [11],
  };
}

function onChip(): Subject {
  const [keys, table] = [Input("keys", u16, 1), Input("table", u16, 1)];
  const output = Func("found", [x], table(cast(i32, keys(x).and(255))));
  const staged = schedule((s) => {
    s.func(output).split(x, "xo", x, 1024).vectorize(x, 128);
    s.input(table).in(output).computeRoot().storeIn("vtcm");
    s.input(keys).in(output).computeAt(output, "xo").dma().async();
  });
  return { output, schedule: staged, inputs: { keys: halves(9), table: halves(256) }, extents: [9] };
}

function onMatrixUnit(): Subject {
  const [w, a, k] = [Input("w", f16, 2), Input("a", f16, 2), RDom("k", 32)];
  const product = Func("product", [x, y], cast(f16, sum(k, cast(f32, a(k, y)).mul(cast(f32, w(x, k))))));
  const onUnit = schedule((s) => {
    s.func(product).computeRoot().matrixUnit();
    for (const operand of [w, a]) s.input(operand).in(product).computeRoot();
  });
  const inputs = { w: halves(32, 32), a: halves(32, 32) };
  return { output: Func("result", [x, y], product(x, y)), schedule: onUnit, inputs, extents: [3, 2] };
}

const own = (name: string, make: Case["make"], options: Case["options"] = { target: "wasm" }): Case => ({
  name: `own ${name}`,
  options,
  compiled: true,
  make,
});

const rewrites = ["lookUpByRows", "lookUpByTokens", "multiplyByRows", "lookUpProducts", "countBits", "packMultiplies"];

export const ownCases = [
  own("blur sliding", () =>
    blur((s) => {
      s.func("blur").split(y, "strip", "row", 4).parallel("strip").vectorize(x, 8);
      s.func("across").storeAt("blur", "strip").computeAt("blur", "row").foldStorage(y, 4).vectorize(x, 8);
    }),
  ),
  own("blur stored", () =>
    blur((s) => {
      s.func("blur").tile(x, y, "xo", "yo", "xi", "yi", 4, 2, { tail: "shift" }).fuse("xo", "yo", "tile").unroll("yi");
      s.func("across").storeRoot().computeRoot().reorderStorage(y, x).alignStorage(y, 4);
      s.func("across").in("blur").computeAt("blur", "tile").split(x, "pair", x, 2, { tail: "round" });
    }),
  ),
  own("blur offloaded", () =>
    blur((s) => {
      s.func("blur").computeRoot().hexagon().vectorize(x, 128);
      s.func("across").computeInline();
    }),
  ),
  own("blur hexagon", () => blur((s) => s.func("blur").vectorize(x, 128).prefetch("image", y, 2)), {
    target: "hexagon",
  }),
  own("matmul packed", () =>
    matmul((s) => {
      const rows = Input("w", f32, 2).extent(1);
      s.input("w").in("product", ["depth", "line"]).precompute().blockStorage("line", 4).bound("line", 0, rows);
      s.func("product").computeRoot().reorder(x, "k").specialize(Param("gain", f32).lt(1)).vectorize(x, 4);
    }),
  ),
  own("histogram", histogram),
  own("integers", integers),
  own("reals", reals),
  own("accumulateIn", () => lowBit((dot) => dot.accumulateIn("k", u8, { outer: "run" }))),
  ...rewrites.map((rewrite) => own(rewrite, () => lowBit((dot) => dot[rewrite]("k", "w").parallel(y)))),
  own("on chip", onChip, { target: "hexagon", dsp: "v75" }),
  own("matrix unit", onMatrixUnit, { target: "hexagon", dsp: "v75" }),
];
