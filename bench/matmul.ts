/** A plainly written matmul of narrow weights and 8-bit activations, with data and a reference in JavaScript. */
import {
  cast,
  compile,
  type Expr,
  Func,
  Input,
  i8,
  i32,
  min,
  RDom,
  type Schedule,
  sum,
  type Tensor,
  Var,
} from "bitloom";
import { randomBytes } from "../src/support/random.ts";
import type { Shape } from "./options.ts";

export interface Alphabet {
  readonly type: "u1" | "u2";
  readonly decode: (code: Expr<"i32">) => Expr<"i32">;
  /** What each code means. */
  readonly values: readonly number[];
}

export const alphabets = {
  binary: { type: "u1", decode: (code) => code.mul(2).sub(1), values: [-1, 1] },
  ternary: { type: "u2", decode: (code) => min(code, 2).sub(1), values: [-1, 0, 1, 1] },
  "0 to 3": { type: "u2", decode: (code) => code, values: [0, 1, 2, 3] },
  "-1 to 2": { type: "u2", decode: (code) => code.sub(1), values: [-1, 0, 1, 2] },
} as const satisfies Record<string, Alphabet>;

export interface Matmul {
  /** Named "y", over the Vars "m" and "n" and the RDom "k". */
  readonly output: Func<"i32">;
  readonly inputs: { readonly w: Tensor; readonly a: Tensor };
  readonly extents: [rows: number, tokens: number];
  readonly multiplyAdds: number;
  readonly expected: Int32Array;
}

function plainProduct(values: readonly number[], codes: Uint8Array, a: Int8Array, [terms, rows]: Shape): Int32Array {
  const bits = Math.log2(values.length);
  const result = new Int32Array((rows * a.length) / terms);
  const row = new Int8Array(terms);
  for (let m = 0; m < rows; m++) {
    for (let k = 0, bit = m * terms * bits; k < terms; k++, bit += bits) {
      row[k] = values[(codes[Math.floor(bit / 8)] >> (bit % 8)) & (values.length - 1)];
    }
    for (let first = 0, at = m; first < a.length; first += terms, at += rows) {
      let total = 0;
      for (let k = 0; k < terms; k++) total += row[k] * a[first + k];
      result[at] = total;
    }
  }
  return result;
}

export function matmulOf({ type, decode, values }: Alphabet, shape: Shape, tokens: number): Matmul {
  const [terms, rows] = shape;
  const [w, a] = [Input("w", type, 2), Input("a", i8, 2)];
  const [m, n, k] = [Var("m"), Var("n"), RDom("k", w.extent(0))];
  const codes = randomBytes(Math.ceil((terms * rows * Math.log2(values.length)) / 8), 1);
  const activations = new Int8Array(randomBytes(terms * tokens, 2));
  return {
    output: Func("y", [m, n], sum(k, decode(cast(i32, w(k, m))).mul(cast(i32, a(k, n))))),
    inputs: { w: { data: codes, extents: [terms, rows] }, a: { data: activations, extents: [terms, tokens] } },
    extents: [rows, tokens],
    multiplyAdds: terms * rows * tokens,
    expected: plainProduct(values, codes, activations, shape),
  };
}

export interface Layer {
  run(): ArrayLike<number>;
  dispose(): void;
}

/** On one thread, in standard SIMD, with the weights bound. */
export async function layerOf({ output, inputs, extents }: Matmul, schedule: Schedule): Promise<Layer> {
  const kernel = await compile(output, { schedule, threads: 1, relaxedSimd: false });
  const layer = kernel.bind({ w: inputs.w });
  kernel.dispose();
  return { run: () => layer.run({ a: inputs.a }, extents).data, dispose: () => layer.dispose() };
}
