/** What the matrix products share: their indices and their padded operands. */
import {
  cast,
  constantExterior,
  type ElementType,
  type Expr,
  Func,
  f32,
  Input,
  RDom,
  repeatEdge,
  sum,
  u8,
  Var,
} from "../../core.ts";

export const [k, row, token, group, plane, entry] = ["k", "row", "token", "group", "plane", "entry"].map(Var);

export const sequence = <T>(length: number, at: (index: number) => T): T[] => Array.from({ length }, (_, i) => at(i));

export const total = <T extends ElementType>(terms: readonly Expr<T>[]): Expr<T> => terms.reduce((a, b) => a.add(b));

/** `input(k, token)` and `codes(k, row)`. */
export const input = Input("input", f32, 2);
export const codes = Input("codes", u8, 2);

/** Zero past the last input and the last token, so that groups and tiles can be whole. */
export const activations = Func("activations", [k, token], constantExterior(input, 0)(k, token));

/** Padding would hide an input that is not as wide as the weights, in emitted code too. */
export const withInputs = <T extends ElementType>(output: Func<T>, inputs: Expr<"i32"> = codes.extent(0)): Func<T> =>
  output.requiring(input.extent(0).eq(inputs), 'A token of "input" must have one value for each input of the weights.');

const bit = RDom("bit", 8);
const planeBit = repeatEdge(codes)(k.mul(8).add(bit), row).shr(cast(u8, plane)).and(1);

/** One bit of eight consecutive codes in each byte, the first code lowest. */
export const bitPlanes = Func("bitPlanes", [row, plane, k], sum(bit, planeBit.shl(cast(u8, bit))));

/** An Input whose last dimension is the row, with that first. Past its ends it repeats, so that tiles can be whole. */
export function byRow<T extends ElementType>(values: Input<T>, ...others: Var[]): Func<T> {
  return Func(`${values.name}.byRow`, [row, ...others], repeatEdge(values)(...others, row));
}

/** The sum of four activations from `first` on, each with the sign that a bit of `signs` gives it. */
export function signedSum(first: Expr<"i32">, signs: Expr<"i32">): Expr<"f32"> {
  const sign = (j: number): Expr<"f32"> => cast(f32, signs.shr(j).and(1).mul(2).sub(1));
  return total(sequence(4, (j) => activations(first.add(j), token).mul(sign(j))));
}
