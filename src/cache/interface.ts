/** A Program's interface as JSON, so that a cached kernel needs no lowering. */
import * as b from "../../ir/build.ts";
import { compilerBug } from "../../ir/errors.ts";
import type { BinaryOp, Expr, UnaryOp } from "../../ir/expr.ts";
import type { Argument, ArgumentSource, Check, Precomputed, Tensor } from "../../ir/program.ts";
import { nodesOf, substituter } from "../../ir/traverse.ts";
import { bitsOf, type Type } from "../../ir/types.ts";
import type { Interface } from "../runtime/executor.ts";

/** Operands are positions in the list of nodes. `detail` is an operator, a value or an argument's position. */
type StoredNode = readonly [kind: Expr["kind"], type: Type, detail: string, ...operands: number[]];
type StoredBuffer = { readonly name: string; readonly type: Type };
type StoredTensor = Omit<Tensor, "buffer"> & { readonly buffer: StoredBuffer };
type StoredSource =
  Exclude<ArgumentSource, { tensor: Tensor }> | { kind: "extent" | "stride"; tensor: number; dimension: number };

export interface StoredInterface {
  readonly nodes: readonly StoredNode[];
  readonly inputs: readonly StoredTensor[];
  readonly outputs: readonly StoredTensor[];
  readonly arguments: readonly { readonly name: string; readonly type: Type; readonly source: StoredSource }[];
  readonly checks: readonly (Pick<Check, "code" | "summary"> & { readonly holds: number })[];
  readonly precomputed: readonly (Pick<Precomputed, "name" | "reads"> & {
    buffer: StoredBuffer;
    bytes: number;
    key: number[];
  })[];
  readonly scratchBytes: number;
  readonly readOnlyByPrecomputed: readonly string[];
}

const storedBuffer = ({ name, type }: StoredBuffer): StoredBuffer => ({ name, type });

export function storedInterface(program: Interface): StoredInterface {
  const { inputs, outputs, checks, precomputed, scratchBytes } = program;
  const nodes = nodesOf([
    ...checks.map(({ holds }) => holds),
    ...precomputed.flatMap(({ bytes, key }) => [bytes, ...key]),
    scratchBytes,
  ]);
  const positions = new Map(nodes.map((node, position) => [node, position]));
  const at = (e: Expr): number => positions.get(e) as number;
  const detailOf = (e: Expr): string => {
    if (e.kind === "variable") return String(program.arguments.findIndex(({ variable }) => variable === e));
    if (e.kind === "constant") return Object.is(e.value, -0) ? "-0" : String(e.value);
    return "op" in e ? e.op : "";
  };
  const storedTensor = (tensor: Tensor): StoredTensor => ({ ...tensor, buffer: storedBuffer(tensor.buffer) });
  return {
    nodes: nodes.map((e) => [e.kind, e.type, detailOf(e), ...e.args.map(at)]),
    inputs: inputs.map(storedTensor),
    outputs: outputs.map(storedTensor),
    arguments: program.arguments.map(({ variable: { name, type }, source }) => ({
      name,
      type,
      source: "tensor" in source ? { ...source, tensor: [...inputs, ...outputs].indexOf(source.tensor) } : source,
    })),
    checks: checks.map(({ holds, code, summary }) => ({ holds: at(holds), code, summary })),
    precomputed: precomputed.map((each) => ({
      ...each,
      buffer: storedBuffer(each.buffer),
      bytes: at(each.bytes),
      key: each.key.map(at),
    })),
    scratchBytes: at(scratchBytes),
    readOnlyByPrecomputed: program.readOnlyByPrecomputed,
  };
}

function nodeFrom([kind, type, detail]: StoredNode, [x, y, z]: readonly Expr[], given: readonly Argument[]): Expr {
  switch (kind) {
    case "variable":
      return given[Number(detail)].variable;
    case "constant":
      return b.constant(type, bitsOf(type) === 64 ? BigInt(detail) : Number(detail));
    case "cast":
      return b.cast(type, x);
    case "bitcast":
      return b.bitcast(type, x);
    case "unary":
      return b.unary(detail as UnaryOp, x);
    case "binary":
      return b.binary(detail as BinaryOp, x, y);
    case "select":
      return b.select(x, y, z);
    case "within":
      return x;
    default:
      throw compilerBug(`a size depends on a ${kind}`);
  }
}

/** A check's message is code, which is not stored. When one fails, `lowerAgain` is asked for the original. */
export function restoredInterface(stored: StoredInterface, lowerAgain: () => Interface): Interface {
  const tensors = [...stored.inputs, ...stored.outputs];
  const given = stored.arguments.map(
    ({ name, type, source }): Argument => ({
      variable: b.variable(name, type, "argument"),
      source: "tensor" in source ? { ...source, tensor: tensors[source.tensor] } : source,
    }),
  );
  const nodes: Expr[] = [];
  for (const node of stored.nodes)
    nodes.push(
      nodeFrom(
        node,
        (node.slice(3) as number[]).map((at) => nodes[at]),
        given,
      ),
    );

  let original: Interface | undefined;
  const error: Check["error"] = (evaluate) => {
    original ??= lowerAgain();
    const inOurTerms = substituter(new Map(original.arguments.map(({ variable }, i) => [variable, given[i].variable])));
    const valueIn = (e: Expr): number => evaluate(inOurTerms(e));
    return (
      original.checks.find(({ holds }) => !valueIn(holds))?.error(valueIn) ?? compilerBug("a cached check failed alone")
    );
  };
  return {
    ...stored,
    arguments: given,
    checks: stored.checks.map((check) => ({ ...check, holds: nodes[check.holds], error })),
    precomputed: stored.precomputed.map((each) => ({
      ...each,
      bytes: nodes[each.bytes],
      key: each.key.map((at) => nodes[at]),
    })),
    scratchBytes: nodes[stored.scratchBytes],
  };
}
