/** A module under the C calling convention, which needs no runtime: it copies the struct to a frame and runs. */
import * as b from "../../../ir/build.ts";
import { InputError, quoted } from "../../../ir/errors.ts";
import type { Buffer, Variable } from "../../../ir/expr.ts";
import type { Program } from "../../../ir/program.ts";
import { block, store, when } from "../../../ir/stmt.ts";
import { bitsOf, isSigned, type Type } from "../../../ir/types.ts";
import { type Entry, entryOf } from "../../abi/entry.ts";
import { badArgs } from "../../abi/status.ts";
import type { Member } from "../../abi/struct.ts";
import { frameBuffers, maximumPages, reservedBytes, slotBytes, type WasmModule } from "../abi.ts";
import { compileWasm } from "../compile.ts";
import type { Linkage } from "../encode/module.ts";
import { queue } from "./queue-layout.ts";
import { serialLoops, sharedLoops } from "./work-queue.ts";

export interface Variant {
  /** It then imports a shared memory, and exports `help` for its workers. */
  readonly threads: boolean;
  readonly relaxedSimd: boolean;
}

/** Where the program leaves its status, and then the size of its scratch. */
const answersAddress = 640;

const memoryBytes = "(i64.shl (i64.extend_i32_u (memory.size)) (i64.const 16))";

function loadOf(type: Type, { offset }: Member): string {
  const bits = bitsOf(type);
  const op = bits === 64 ? "i64.load" : bits === 32 ? "i32.load" : `i32.load${bits}_${isSigned(type) ? "s" : "u"}`;
  return `(${op} offset=${offset} (local.get $args))`;
}

export class Standalone {
  readonly entry: Entry;
  private readonly threads = b.variable("threads", "index", "argument", { min: 1n, max: 2n ** 16n });
  private readonly memoryEnd = b.variable("memoryEnd", "u64", "argument");
  private readonly computes = b.variable("computes", "bool", "argument");
  private readonly answers: Buffer = { name: "answers", type: "i32" };
  private readonly program: Program;

  constructor(program: Program, name: string) {
    const addressSpace = { first: reservedBytes, end: this.memoryEnd };
    const entry = entryOf(program, name, { pointer: "u32", threads: this.threads, addressSpace });
    const variables = [...entry.arguments.map(({ variable }) => variable), this.threads, this.memoryEnd, this.computes];
    this.entry = entry;
    this.program = {
      ...program,
      arguments: variables.map((variable) => ({ variable, source: { kind: "param", name: variable.name } })),
      precomputed: [{ name: this.answers.name, buffer: this.answers, bytes: b.index(8), reads: [], key: [] }],
      body: block([
        store(this.answers, b.index(0), entry.status),
        store(this.answers, b.index(1), b.cast("i32", entry.scratchBytes)),
        when(b.and(this.computes, b.eq(b.load(this.answers, b.index(0)), 0)), entry.body),
      ]),
    };
  }

  async compile(variant: Variant): Promise<WasmModule> {
    const options = {
      sharedMemory: variant.threads,
      relaxedSimd: variant.relaxedSimd,
      quadDot: false,
      checked: false,
      profiled: false,
    };
    const module = await compileWasm(this.program, options, this.linkage(variant));
    if (queue.frame + module.frameBytes <= reservedBytes) return module;
    throw new InputError(
      "too-many-inputs",
      `${quoted(this.entry.name)} has ${this.program.inputs.length} Inputs, whose sizes and addresses pass the ` +
        `${reservedBytes - queue.frame} bytes that an emitted module has for them. Join some into one tensor.`,
    );
  }

  /** Instructions that fill the frame, as abi.ts lays it out. */
  private frameStores({ threads }: Variant): string[] {
    const { entry, program } = this;
    const values = new Map<Variable | Buffer, string>([
      ...entry.arguments.map(({ variable, member }) => [variable, loadOf(variable.type, member)] as const),
      ...entry.buffers.map(({ buffer, member }) => [buffer, loadOf("u32", member)] as const),
      [this.threads, threads ? `(i32.load (i32.const ${queue.threads}))` : "(i32.const 1)"],
      [this.memoryEnd, memoryBytes],
      [this.computes, "(local.get $computes)"],
      [this.answers, `(i32.const ${answersAddress})`],
    ]);
    const slots = [...program.arguments.map(({ variable }) => variable), ...frameBuffers(program)];
    return [...slots.map((slot) => values.get(slot) as string), loadOf("u32", entry.struct.scratch)].map(
      (value, slot) =>
        `(${value.slice(1, 4) === "i64" ? "i64" : "i32"}.store (i32.const ${queue.frame + slot * slotBytes}) ${value})`,
    );
  }

  private linkage(variant: Variant): Linkage {
    const { name, struct } = this.entry;
    const enter = `(func $enter (param $args i32) (param $computes i32)
 (i64.store (i32.const ${answersAddress}) (i64.const ${badArgs.number}))
 (if (i32.or (i32.lt_u (local.get $args) (i32.const ${reservedBytes}))
   (i64.gt_u (i64.add (i64.extend_i32_u (local.get $args)) (i64.const ${struct.bytes})) ${memoryBytes}))
  (then (return)))
 ${this.frameStores(variant).join("\n ")}
 (call $run (i32.const ${queue.frame})))`;
    const exported = (suffix: string, computes: number, answer: number): string =>
      `(func (export "${name}${suffix}") (param $args i32) (result i32)
 (call $enter (local.get $args) (i32.const ${computes})) (i32.load (i32.const ${answersAddress + 4 * answer})))`;
    const functions = [enter, exported("", 1, 0), exported("_scratch", 0, 1)];
    return variant.threads
      ? {
          imports: [`(import "env" "memory" (memory 2 ${maximumPages} shared))`],
          definitions: [...functions, sharedLoops],
        }
      : { imports: [], definitions: ['(memory (export "memory") 2)', ...functions, serialLoops] };
  }
}
