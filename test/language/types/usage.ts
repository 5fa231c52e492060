/** Never run: TypeScript must accept all of this, and report each line that is marked. */
import {
  abs,
  cast,
  clamp,
  compile,
  type ElementType,
  type Expr,
  Func,
  f32,
  Input,
  type IntegerType,
  i32,
  type Kernel,
  max,
  min,
  Param,
  popcount,
  RDom,
  repeatEdge,
  schedule,
  select,
  sqrt,
  sum,
  u4,
  u8,
  u32,
  Var,
} from "bitloom";

declare const weights: Uint32Array;
declare const signs: Uint32Array;

const a = Input("a", u32, 2);
const w = Input("w", u32, 2);
const [m, n] = [Var("m"), Var("n")];
const k = RDom("k", a.extent(0));

const differing = Func("differing", [n, m], sum(k, cast(i32, popcount(a(k, m).xor(w(k, n))))));
const dot = Func("dot", [n, m], a.extent(0).mul(32).sub(differing(n, m).mul(2)));

const [no, mo, ni, mi] = [Var("no"), Var("mo"), Var("ni"), Var("mi")];
const tiled = schedule((s) => {
  s.func(dot).tile(n, m, no, mo, ni, mi, 2, 2).parallel(mo);
  s.func(differing).computeAt(dot, no).reorder(n, m, k).vectorize(k, 4).unroll(n).unroll(m);
});

const kernel = await compile(dot, { schedule: tiled, target: "wasm", threads: 2 });
const layer = kernel.bind({ w: { data: weights, extents: [128, 768] } });
export const { data, extents } = layer.run({ a: { data: signs, extents: [128, 256] } }, [768, 256]);

const byte: Expr<"u8"> = repeatEdge(Input("bytes", u8, 1))(n);
const scale: Param<"f32"> = Param("scale", f32);
export const bytes: Expr<"u8">[] = [min(3, byte), max(byte, 3), clamp(byte, 1, 9), select(n.lt(1), 0, byte), abs(byte)];
export const wholes: Expr<"i32">[] = [n, k, select(n.lt(1), 1, -1), sum(k, 1), Func("zero", [n], 0)(n), min(n, k)];
export const floats: Expr<"f32">[] = [scale, select(n.lt(1), 1, 0.5), Func("half", [n], 0.5)(n), sqrt(2)];
export const counts: Func<"i32"> = Func("counts", [n], 0).update({ over: [k], at: [k] }, (old, self) =>
  old.add(self(0)),
);
export const anyFuncs: Func[] = [dot, counts, Func("bytes", [n], byte)];
export const anyInput: Input = a;
export const twice = <T extends ElementType>(e: Expr<T>): Expr<T> => max(e.add(e).mul(1), select(e.lt(0), e, 0));
export const ones = <T extends IntegerType>(input: Input<T>): Func<T> => Func("ones", [n], sum(k, popcount(input(k))));

// @ts-expect-error
byte.add(n);
// @ts-expect-error
n.lt(scale);
// @ts-expect-error
min(byte, n);
// @ts-expect-error
clamp(byte, 0, n);
// @ts-expect-error
select(n, 1, 2);
// @ts-expect-error
select(n.lt(1), byte, scale);
// @ts-expect-error
dot(byte, 0);
// @ts-expect-error
counts.update({}, () => byte);
// @ts-expect-error
sqrt(n);
// @ts-expect-error
popcount(scale);
// @ts-expect-error
sum(n, byte);
// @ts-expect-error
Func("f", [k], 0);
// @ts-expect-error
n + 1;

const nibble = Input("nibbles", u4, 1)(n);
// @ts-expect-error
nibble.add(1);
// @ts-expect-error
nibble.eq(1);
// @ts-expect-error
scale.shl(1);
// @ts-expect-error
scale.mod(2);
// @ts-expect-error
scale.xor(scale);
// @ts-expect-error
n.lt(1).neg();
// @ts-expect-error
abs(nibble);
// @ts-expect-error
max(nibble, 1);
// @ts-expect-error
clamp(nibble, 0, 1);
// @ts-expect-error
sum(k, nibble);

// Where the type is not known for certain, every operator is allowed.
export const shifted = <T extends ElementType>(e: Expr<T>): Expr<T> => clamp(abs(e.shl(1).xor(e)), 0, 9);
export const untyped = (e: Expr, either: Expr<"i32" | "f32">): Expr[] => [e.add(1).shr(1), sum(k, e), either.mod(2)];
export const widened: Expr[] = [nibble, scale, select(n.lt(1), nibble, nibble)];
export const folded = [byte, byte].reduce((all, each) => all.add(each));

const checked = await compile(dot, { takes: [a, w, Param("scale", f32)], schedule: tiled });
const words = { data: signs, extents: [1, 1] };
export const result: Int32Array = checked.bind({ w: words, scale: 1 }).run({ a: words }, [1, 1]).data;
export const unchecked: Kernel<"i32"> = checked;
// @ts-expect-error
checked.run({ aa: words, w: words }, [1, 1]);
// @ts-expect-error
checked.bind({ W: words });
// @ts-expect-error
checked.bind({ w: words }).runAsync({ a: words, scael: 1 }, [1, 1]);
// @ts-expect-error
checked.bind({ w: { data: new Float32Array(1), extents: [1, 1] } });
// @ts-expect-error
(await compile([dot, differing], { takes: [a, w] })).bind({ v: words });

(await compile(dot, { takes: [a, w, scale] })).bind({ w: words, scale: 1 });

// Without `takes` no name is reported, because the type of `total` cannot show that it comes to read `w`.
let total = a(n, 0);
total = total.add(w(n, 0));
(await compile(Func("total", [n], total))).bind({ w: words });
export let source = a;
source = w;
export let factor = Param("first", f32);
factor = Param("second", f32);
