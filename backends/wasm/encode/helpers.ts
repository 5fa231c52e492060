/** The fixed functions that generated ones call. */
import type { FunctionCode, Instruction } from "./code.ts";

/** A string stands for that parameter, and a number for that `i32`. */
type Operand = Instruction | string | number;

function op(name: string, ...given: Operand[]): Instruction {
  const operands = given.map((each) =>
    typeof each === "object" ? each : op(typeof each === "string" ? `local.get $${each}` : `i32.const ${each}`),
  );
  return { op: name, operands };
}

const when = (condition: Instruction, ...body: Instruction[]): Instruction => ({
  ...op("if", condition),
  blocks: [body],
});

const [size, next] = [6, 7].map((local) => op(`local.get ${local}`));
const left = op("i32.sub", "end", "begin");

/**
 * An engine swaps in optimised code only between calls, so a long loop is run as several calls on parts of its range,
 * each of at least `least` iterations. A range is never empty here.
 */
export const inParts: FunctionCode = {
  name: "inParts",
  parameters: ["task", "frame", "begin", "end", "worker", "least"],
  locals: ["i32", "i32"],
  body: [
    op("local.set 6", op("i32.add", "least", op("i32.shr_u", left, 4))),
    {
      ...op("loop"),
      blocks: [
        [
          op("local.set 7", op("select", op("i32.add", "begin", size), "end", op("i32.lt_u", size, left))),
          op("call_indirect (param i32 i32 i32 i32)", "frame", "begin", next, "worker", "task"),
          op("local.set 2", next),
          op("br_if 0", op("i32.ne", next, "end")),
        ],
      ],
    },
  ],
};

export const task: FunctionCode = {
  name: "task",
  parameters: ["task", "frame", "begin", "end", "worker"],
  locals: [],
  body: [when(op("i32.lt_s", "begin", "end"), op("call $inParts", "task", "frame", "begin", "end", "worker", 4))],
};

export const check: FunctionCode = {
  name: "check",
  parameters: ["first", "count", "elements", "buffer"],
  locals: [],
  body: [
    when(
      op("i32.or", op("i32.ge_u", "first", "elements"), op("i32.gt_u", "count", op("i32.sub", "elements", "first"))),
      op("call $fault", "buffer"),
      op("unreachable"),
    ),
  ],
};

export const xorByte: FunctionCode = {
  name: "xorByte",
  parameters: ["address", "bits"],
  locals: [],
  body: [op("drop", op("i32.atomic.rmw8.xor_u", "address", "bits"))],
};
