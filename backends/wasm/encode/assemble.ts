/**
 * Encodes a module with binaryen, and is the only file that knows it. Generated functions go through its builders,
 * which are many times faster than its parser. Its optimiser is not run: the graph has done that work already, and the
 * engine does the rest.
 */
import type Binaryen from "binaryen";
import { compilerBug } from "../../../ir/errors.ts";
import { maximumPages } from "../abi.ts";
import type { FunctionCode, Instruction } from "./code.ts";
import type { ModuleBuilder } from "./module.ts";

type Library = typeof Binaryen;
type Ref = Binaryen.ExpressionRef;
type Build = (...operands: Ref[]) => Ref;
type Method = (...args: (number | readonly number[])[]) => Ref;

/** Where binaryen's builders keep an older spelling than the text format. */
const spellings: readonly (readonly [RegExp, string])[] = [
  [/(add|sub)_sat_/, "$1_saturate_"],
  [/trunc_sat_(f32)_(.)$/, "trunc_$2_sat.$1"],
  [/convert_(i32|i64)_(.)$/, "convert_$2.$1"],
  [/(extend|wrap|reinterpret)_[if](?:32|64)(_.|)$/, "$1$2"],
];

/** Operators that binaryen numbers but has no builder for. */
const relaxedOperators: Readonly<Record<string, string>> = {
  "i8x16.relaxed_swizzle": "RelaxedSwizzleVecI8x16",
  "i16x8.relaxed_dot_i8x16_i7x16_s": "RelaxedDotI8x16I7x16SToVecI16x8",
  "i32x4.relaxed_dot_i8x16_i7x16_add_s": "RelaxedDotI8x16I7x16AddSToVecI32x4",
};

const member = (owner: unknown, path: string): unknown =>
  path.split(".").reduce((found, key) => (found as Record<string, unknown> | undefined)?.[key], owner);

/** The bytes that a load or store moves, which is the alignment that it states. */
function accessBytes(name: string): number {
  const [, whole, part, count = 1] = /^.(\d+)\.[a-z]+(\d+)?(?:x(\d))?/.exec(name) as RegExpExecArray;
  return (Number(part ?? whole) * Number(count)) / 8;
}

const words = (binaryen: Library, count: number): Binaryen.Type => binaryen.createType(Array(count).fill(binaryen.i32));

class Assembler {
  private readonly builders = new Map<string, Build>();
  private readonly binaryen: Library;
  private readonly module: Binaryen.Module;
  private loops = 0;

  constructor(binaryen: Library, module: Binaryen.Module) {
    this.binaryen = binaryen;
    this.module = module;
  }

  add({ name, parameters, locals, body }: FunctionCode): void {
    const { binaryen, module } = this;
    const types = [...parameters.map(() => binaryen.i32), ...locals.map((type) => binaryen[type])];
    const sequence = (instructions: readonly Instruction[], loop: string): Ref =>
      module.block(
        null,
        instructions.map((each) => build(each, loop)),
      );
    const build = ({ op, operands, blocks }: Instruction, loop: string): Ref => {
      if (op.startsWith("local.get ")) {
        const index = op[10] === "$" ? parameters.indexOf(op.slice(11)) : Number(op.slice(10));
        return module.local.get(index, types[index]);
      }
      const refs = operands.map((each) => build(each, loop));
      if (!blocks) return op === "br_if 0" ? module.br_if(loop, refs[0]) : this.builderFor(op)(...refs);
      if (op === "if") return module.if(refs[0], sequence(blocks[0], loop), blocks[1] && sequence(blocks[1], loop));
      const label = String(this.loops++);
      return module.loop(label, sequence(blocks[0], label));
    };
    const signature = words(binaryen, parameters.length);
    module.addFunction(name, signature, binaryen.none, types.slice(parameters.length), sequence(body, ""));
  }

  private builderFor(op: string): Build {
    let builder = this.builders.get(op);
    if (!builder) {
      const [name, ...immediates] = op.split(" ");
      builder = this.irregular(name, immediates) ?? this.regular(name, immediates);
      this.builders.set(op, builder);
    }
    return builder;
  }

  private irregular(name: string, immediates: readonly string[]): Build | undefined {
    const { binaryen, module } = this;
    const [first] = immediates;
    switch (name) {
      case "select":
        return (whenTrue, whenFalse, condition) => module.select(condition, whenTrue, whenFalse);
      case "call":
        return (...operands) => module.call(first.slice(1), operands, binaryen.none);
      case "call_indirect":
        return (...operands) =>
          module.call_indirect("tasks", operands[4], operands.slice(0, 4), words(binaryen, 4), binaryen.none);
      case "i32.atomic.rmw8.xor_u":
        return (address, bits) => module.i32.atomic.rmw8_u.xor(0, address, bits);
      case "i64.const":
        return () => module.i64.const(BigInt(first));
      case "f32.const":
        return () => module.f32.const(Number(first.replace("inf", "Infinity")));
      case "v128.const": {
        const bytes = [...new Uint8Array(BigUint64Array.from(immediates.slice(1), BigInt).buffer)];
        return () => module.v128.const(bytes);
      }
    }
    if (!(name in relaxedOperators)) return undefined;
    const operator = member(binaryen, relaxedOperators[name]) as number;
    return (...operands) => {
      const build = member(binaryen, operands.length === 2 ? "_BinaryenBinary" : "_BinaryenSIMDTernary") as Method;
      return build(module.ptr, operator, ...operands);
    };
  }

  private regular(name: string, immediates: readonly string[]): Build {
    const path = spellings.reduce((spelled, [pattern, older]) => spelled.replace(pattern, older), name);
    const method = member(this.module, path) as Method | undefined;
    if (!method) throw compilerBug(`binaryen has no builder for ${name}`);
    const offset = immediates[0]?.startsWith("offset=") ? immediates[0] : undefined;
    const numbers = immediates.slice(offset ? 1 : 0).map(Number);
    if (/\.(load|store)/.test(name)) numbers.unshift(Number(offset?.slice("offset=".length) ?? 0), accessBytes(name));
    else if (name.endsWith(".shuffle")) return (a, b) => method(a, b, numbers);
    else if (name.includes("_lane")) return (vector, ...value) => method(vector, numbers[0], ...value);
    return numbers.length === 0 ? method : (...operands) => method(...numbers, ...operands);
  }
}

/** Stands in for a function while the text around it is parsed. */
const declaration = ({ name, parameters }: FunctionCode): string =>
  `(func $${name} (param${" i32".repeat(parameters.length)}))`;

/** The engine spends half a second optimising binaryen's parser once it has run, so the usual module avoids it. */
function linkToRuntime(
  binaryen: Library,
  module: Binaryen.Module,
  { options, tasks, optionalImports }: ModuleBuilder,
): void {
  module.setMemory(1, maximumPages, null, [], options.sharedMemory);
  module.addMemoryImport("0", "env", "memory", options.sharedMemory);
  module.addFunctionImport("parallel", "env", "parallel", words(binaryen, 4), binaryen.none);
  for (const name of optionalImports) module.addFunctionImport(name, "env", name, binaryen.i32, binaryen.none);
  module.addTable("tasks", tasks.length, tasks.length);
  for (const name of ["run", "task"]) module.addFunctionExport(name, name);
}

export async function assemble(source: ModuleBuilder): Promise<Uint8Array<ArrayBuffer>> {
  const binaryen = await (await import("#binaryen")).default;
  const { SIMD128, SignExt, NontrappingFPToInt, Atomics: threads, RelaxedSIMD } = binaryen.Features;
  const { sharedMemory, relaxedSimd } = source.options;
  const optional = (sharedMemory ? threads : 0) | (relaxedSimd ? RelaxedSIMD : 0);
  const module = source.linkage ? binaryen.parseText(source.text(declaration)) : new binaryen.Module();
  try {
    module.setFeatures(SIMD128 | SignExt | NontrappingFPToInt | optional);
    if (!source.linkage) linkToRuntime(binaryen, module, source);
    const assembler = new Assembler(binaryen, module);
    for (const code of source.allFunctions) {
      module.removeFunction(code.name);
      assembler.add(code);
    }
    if (!source.linkage) module.addActiveElementSegment("tasks", "all", source.tasks, module.i32.const(0));
    if (!module.validate()) throw compilerBug("the generated module is not valid");
    return new Uint8Array(module.emitBinary());
  } finally {
    module.dispose();
  }
}
