/**
 * A Program under the C calling convention, as IR that any back end can compile. The back end reads `arguments`,
 * `buffers` and the scratch pointer from the struct, and makes two functions:
 *
 *     NAME_scratch: return scratchBytes
 *     NAME:         if (status != 0) return status;  body;  return 0
 */
import * as b from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import type { ArgumentSource, Program, Tensor } from "../../ir/program.ts";
import { mapExpressions, type Stmt, when } from "../../ir/stmt.ts";
import { substituter } from "../../ir/traverse.ts";
import type { Type } from "../../ir/types.ts";
import {
  type AddressSpace,
  bytesReached,
  type Condition,
  type Described,
  every,
  extentCondition,
  isEmpty,
  pointerConditions,
  type Span,
  strideConditions,
} from "./checks.ts";
import { wide, widener } from "./exact.ts";
import { keepInScratch } from "./precomputed.ts";
import { type ErrorCode, ErrorCodes, firstError } from "./status.ts";
import { type ArgsStruct, argsStruct, type BufferMembers, type Member, type OptionalField } from "./struct.ts";

/** What differs between targets. */
export interface Convention {
  readonly pointer: "u32" | "u64";
  readonly optional?: readonly OptionalField[];
  /** An `index` of at least 1, made of variables that the back end gives values. Left out, it is 1. */
  readonly threads?: Expr;
  readonly addressSpace?: AddressSpace;
}

export interface Entry {
  readonly name: string;
  /** For its names and types. Its body is not the one to compile. */
  readonly program: Program;
  readonly struct: ArgsStruct;
  /**
   * Every variable below that no loop binds, except `program.worker` and the Convention's own. Each is as wide as its
   * member, none is a `bool`, and several may share a member.
   */
  readonly arguments: readonly { readonly variable: Variable; readonly member: Member }[];
  /** The buffers that `body` uses without allocating them, each with the member that points to it. */
  readonly buffers: readonly { readonly buffer: Buffer; readonly member: Member }[];
  /** A `u32`. It is 0 for sizes that the function refuses, and depends on no pointer. */
  readonly scratchBytes: Expr;
  /** An `i32`: 0, or the number of an error. Neither expression reads memory. */
  readonly status: Expr;
  /** A finished statement, as in a Program. It has no precomputed Funcs, and does nothing if every output is empty. */
  readonly body: Stmt;
  readonly onChip: Program["onChip"];
  readonly errors: readonly ErrorCode[];
}

const unchangedField: OptionalField = {
  name: "unchanged",
  type: "u32",
  meaning: "what the last call left that this one may reuse: see above",
};

/** Gives each member of the struct a variable of which nothing is assumed. */
class Reader {
  readonly arguments: Entry["arguments"][number][] = [];
  private readonly known = new Map<Member, Variable>();
  private readonly pointer: Type;

  constructor(pointer: Type) {
    this.pointer = pointer;
  }

  read(member: Member): Variable {
    const known = this.known.get(member);
    if (known) return known;
    const type = member.type === "pointer" ? this.pointer : member.type === "bool" ? "u8" : member.type;
    const variable = b.variable(member.path, type, "argument");
    this.arguments.push({ variable, member });
    this.known.set(member, variable);
    return variable;
  }

  describe(role: string, tensor: Tensor, members: BufferMembers): Described & { readonly address: Expr } {
    return {
      label: `${role} ${quoted(tensor.name)}`,
      type: tensor.type,
      address: b.cast("u64", this.read(members.data)),
      extents: members.extents.map((member) => this.read(member)),
      strides: members.strides.map((member) => this.read(member)),
    };
  }
}

function memberFor(source: ArgumentSource, program: Program, struct: ArgsStruct): Member | undefined {
  if (source.kind === "param") return struct.params.get(source.name);
  if (source.kind !== "extent" && source.kind !== "stride") return undefined;
  const position = [...program.inputs, ...program.outputs].indexOf(source.tensor);
  const { extents, strides } = [...struct.inputs, ...struct.outputs][position];
  return (source.kind === "extent" ? extents : strides)[source.dimension];
}

/** Reads the Program's arguments from the struct, and gives values for those that are not there as they stand. */
function bindArguments(program: Program, struct: ArgsStruct, reader: Reader, threads: Expr): Map<Variable, Expr> {
  const values = new Map<Variable, Expr>();
  for (const { variable, source } of program.arguments) {
    const member = memberFor(source, program, struct);
    if (member?.type === "bool") values.set(variable, b.ne(reader.read(member), 0));
    else if (member) reader.arguments.push({ variable, member });
    else if (source.kind === "threads") values.set(variable, threads);
    else if (source.kind === "wantsOutputs") values.set(variable, b.boolean(true));
  }
  return values;
}

/**
 * Sizes are evaluated before any check has passed. A back end may count on an argument's range, as when it divides by
 * an extent, so there each argument is forced into its range. Every precomputed Func counts as stale.
 */
function valuesForSizes(program: Program, struct: ArgsStruct, reader: Reader): Map<Variable, Expr> {
  const values = new Map<Variable, Expr>();
  for (const { variable, source } of program.arguments) {
    const member = memberFor(source, program, struct);
    const { range } = variable;
    if (source.kind === "stale") values.set(variable, b.boolean(true));
    else if (member && range)
      values.set(variable, b.cast("index", b.min(b.max(reader.read(member), range.min), range.max)));
  }
  return values;
}

export function entryOf(program: Program, name: string, convention: Convention): Entry {
  const keeps = program.precomputed.length > 0;
  const struct = argsStruct(program, [...(keeps ? [unchangedField] : []), ...(convention.optional ?? [])]);
  const reader = new Reader(convention.pointer);
  const inputs = program.inputs.map((tensor, i) => reader.describe("Input", tensor, struct.inputs[i]));
  const outputs = program.outputs.map((tensor, i) => reader.describe("Output", tensor, struct.outputs[i]));
  const tensors = [...inputs, ...outputs];

  const values = bindArguments(program, struct, reader, convention.threads ?? b.index(1));
  const forSizes = substituter(new Map([...values, ...valuesForSizes(program, struct, reader)]));
  const widen = widener();
  const exact = (e: Expr): Expr => widen(forSizes(e));
  const unchanged = keeps ? reader.read(struct.optional.get(unchangedField.name) as Member) : b.constant("u32", 0);
  const { body, scratchBytes, onChip = {} } = keepInScratch(program, { exact, unchanged });
  const needed = b.cast("u64", wide(exact(scratchBytes)));

  const ofExtents = tensors.map(extentCondition);
  const usesScratch = b.constantValue(scratchBytes) !== 0;
  const scratchFits: Condition = {
    holds: usesScratch ? b.le(needed, limits.scratchBytes) : b.boolean(true),
    code: "scratch-too-large",
    summary: `These sizes need more than ${limits.scratchBytes} bytes of scratch.`,
  };
  const ofSizes = [...program.checks.map((check) => ({ ...check, holds: exact(check.holds) })), scratchFits];
  const spans: Span[] = [
    ...tensors.map((tensor, i) => ({ ...tensor, bytes: bytesReached(tensor), written: i >= inputs.length })),
    { label: "Scratch", address: b.cast("u64", reader.read(struct.scratch)), bytes: needed, written: true },
  ];
  const enoughScratch: Condition = {
    holds: b.le(needed, b.cast("u64", reader.read(struct.scratchBytes))),
    code: "scratch-too-small",
    summary: `scratch_bytes is less than ${name}_scratch(args).`,
  };
  const ofMemory = [
    ...tensors.flatMap((tensor, i) => strideConditions(tensor, i >= inputs.length)),
    ...(usesScratch ? [enoughScratch] : []),
    ...pointerConditions(usesScratch ? spans : spans.slice(0, -1), convention.addressSpace),
  ];

  const codes = new ErrorCodes();
  const [extentError, sizeError, memoryError] = [ofExtents, ofSizes, ofMemory].map((each) => codes.firstFailure(each));
  const hasWork = b.not(every(outputs.map(isEmpty)));
  const sizesHold = every([b.eq(extentError, 0), hasWork, b.eq(sizeError, 0)]);
  const members = [...struct.inputs, ...struct.outputs];
  return {
    name,
    program,
    struct,
    arguments: reader.arguments,
    buffers: [...program.inputs, ...program.outputs].map(({ buffer }, i) => ({ buffer, member: members[i].data })),
    scratchBytes: b.select(sizesHold, b.cast("u32", needed), b.constant("u32", 0)),
    status: firstError(extentError, b.select(hasWork, firstError(sizeError, memoryError), b.constant("i32", 0))),
    body: when(hasWork, mapExpressions(body, substituter(values))),
    onChip: Object.fromEntries(
      Object.entries(onChip).map(([memory, area]) => [memory, { ...area, offset: substituter(values)(area.offset) }]),
    ),
    errors: codes.list,
  };
}
