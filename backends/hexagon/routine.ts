/** What the back end compiles: statements, and where their free names are found. */

import type { OnChip } from "../../ir/accelerator.ts";
import { constant, eq } from "../../ir/build.ts";
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import type { Program } from "../../ir/program.ts";
import { nothing, type Stmt, when } from "../../ir/stmt.ts";
import type { Entry } from "../abi/entry.ts";
import { badArgs } from "../abi/status.ts";
import { frameBuffers, type Offload, slotBytes } from "../wasm/abi.ts";

/** What a frame holds a value or an address for. */
export type Named = Variable | Buffer | "scratch" | OnChip;

/** It becomes a C function of one argument, a pointer to its frame. */
export interface Routine {
  readonly name: string;
  readonly body: Stmt;
  /** The offset in the frame of each variable's value, of each buffer's address, and of that of scratch memory. */
  readonly frame: ReadonlyMap<Named, number>;
  /** If the frame has a pointer for one of these and it is not null, that memory is used in place of the area. */
  readonly onChip?: Program["onChip"];
  /** Always 0, since parallel loops run on the calling thread. */
  readonly worker: Variable;
  /** The variables that are the caller's strides. */
  readonly strides: ReadonlySet<Variable>;
  /** Leaves out the copies of loops for strides that are not aligned. Such code can be priced, but must never be run. */
  readonly alignedOnly?: boolean;
  /** What it returns: a word that reads no buffer. */
  readonly result: Expr;
  /** If present, a null pointer is allowed, and gives this result. */
  readonly resultOfNull?: number;
}

/** A whole program, with the frame that a wasm module takes. */
export function routineOf(program: Program, name: string): Routine {
  const slots: Named[] = [...program.arguments.map(({ variable }) => variable), ...frameBuffers(program), "scratch"];
  const strides = program.arguments.filter(({ source }) => source.kind === "stride").map(({ variable }) => variable);
  return {
    name,
    body: program.body,
    onChip: program.onChip,
    frame: new Map(slots.map((each, slot) => [each, slot * slotBytes])),
    worker: program.worker,
    strides: new Set(strides),
    result: constant("i32", 0),
  };
}

/** A part of a program that a wasm module hands over, together with its own frame. */
export function offloadedRoutine(program: Program, { body, loops }: Offload, name: string): Routine {
  const whole = routineOf(program, name);
  return { ...whole, body, frame: new Map([...whole.frame, ...loops]) };
}

/** The two functions of an emitted kernel, whose frame is the caller's struct. */
export function emittedRoutines(entry: Entry): readonly [kernel: Routine, scratch: Routine] {
  const { name, program, struct, status } = entry;
  const frame = new Map<Named, number>([
    ...entry.arguments.map(({ variable, member }) => [variable, member.offset] as const),
    ...entry.buffers.map(({ buffer, member }) => [buffer, member.offset] as const),
    ["scratch", struct.scratch.offset],
    ...Object.keys(entry.onChip ?? {}).map(
      (memory) => [memory as OnChip, struct.optional.get(memory)?.offset as number] as const,
    ),
  ]);
  const common = { ...routineOf(program, name), frame, onChip: entry.onChip };
  return [
    { ...common, body: when(eq(status, 0), entry.body), result: status, resultOfNull: badArgs.number },
    { ...common, name: `${name}_scratch`, body: nothing, result: entry.scratchBytes, resultOfNull: 0 },
  ];
}
