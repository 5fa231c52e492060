/** Recognises the one form of Func that the matrix unit computes. */
import { constantValue, domainsOf, isBinary } from "../../ir/build.ts";
import type { Call, Expr, Variable } from "../../ir/expr.ts";

/** A matrix that is multiplied, with the dimensions that are its tiles' columns and rows. */
export interface MatrixOperand {
  readonly call: Call;
  readonly column: number;
  readonly row: number;
}

/** The operand of the product's rows and then that of its columns, or why its `stages` are no such product. */
export function matrixOperands(
  [n, m]: readonly Variable[],
  [{ value }, ...updates]: readonly { readonly value: Expr }[],
): MatrixOperand[] | { readonly why: string } {
  const [sum] = value.args;
  const isSum = value.kind === "cast" && value.type === "f16" && sum.kind === "reduce" && sum.op === "add";
  if (!m || updates.length > 0 || !isSum || !isBinary(sum.args[0], "mul")) {
    return { why: "is not a sum of products, rounded to f16" };
  }
  const [{ variable: k, min, extent }, ...others] = domainsOf(sum);
  if (others.length > 0 || constantValue(min) !== 0 || extent.freeVariables.size > 0 || extent.readsData) {
    return { why: "does not sum over one RDom that starts at 0 and has a fixed extent" };
  }
  const calls = sum.args[0].args.flatMap(({ kind, type, args: [half] }) =>
    kind === "cast" && type === "f32" && half.kind === "call" && half.type === "f16" ? half : [],
  );
  const varies = (e: Expr): boolean => e.readsData || [n, m, k].some((each) => e.freeVariables.has(each));
  const matrixOf = (across: Expr, down: Expr): MatrixOperand | undefined => {
    const call = calls.find(
      ({ args }) => args.includes(across) && args.includes(down) && args.filter(varies).length === 2,
    );
    return call && { call, column: call.args.indexOf(across), row: call.args.indexOf(down) };
  };
  const [left, right] = [matrixOf(k, m), matrixOf(n, k)];
  if (left && right) return [left, right];
  return { why: "does not multiply a matrix of its sum and its second Var by one of its first Var and its sum" };
}
