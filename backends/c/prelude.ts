/** The macros and types at the top of a C file. Only those that its code uses are written. */

import { consecutive, sequence } from "../../ir/lists.ts";
import type { Type } from "../../ir/types.ts";
import { scalarInC } from "../abi/header.ts";
import { bytesOf } from "../vector/lanes.ts";
import { type InstructionSet, instructionSets } from "./instruction-sets.ts";
import { namedPrimitives, type Primitive } from "./primitives.ts";
import type { Processor } from "./traits.ts";

const compilerSettings = `#if defined(__FAST_MATH__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __FLT_EVAL_METHOD__ == 2
#error "This kernel needs a little-endian machine and IEEE 754 floats: no -ffast-math, and no x87."
#endif

/* A multiplication and an addition must round twice. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#else
#pragma GCC optimize("fp-contract=off")
/* These two move every addition of a long sum to its end, and then its terms no longer fit in registers. */
#pragma GCC optimize("no-tree-reassoc", "no-tree-ter")
#endif

/* Memory is reused for values of any type, and a vector may start at any element. */
#define BL_AT(type, address) (((struct __attribute__((packed, may_alias)) { type v; } *)(address))->v)
#define BL_BITS(from, to, x) (((union { from a; to b; }){ .a = (x) }).b)

/* These forms never set errno, so they need no library. */
#if defined(__SSE__)
typedef float bl_sse __attribute__((vector_size(16)));
#define BL_SQRT(x) (__builtin_ia32_sqrtss((bl_sse){ (x) })[0])
#elif defined(__aarch64__)
#define BL_SQRT(x) __extension__({ float bl_root; __asm__("fsqrt %s0, %s1" : "=w"(bl_root) : "w"((float)(x))); bl_root; })
#else
#define BL_SQRT(x) __builtin_sqrtf(x)
#endif`;

const intrinsics = `#if defined(__SSE4_1__)
/* Keeps <stdlib.h> and its names out. */
#define _MM_MALLOC_H_INCLUDED
#define __MM_MALLOC_H
#include <immintrin.h>
#elif defined(__aarch64__) && defined(__ARM_NEON)
#define BL_NEON
#include <arm_neon.h>
#endif`;

export class Prelude {
  readonly processor: Processor;
  private readonly macros = new Map<string, string>();
  private readonly typedefs = new Map<string, string>();

  constructor(processor: Processor) {
    this.processor = processor;
  }

  typeName({ type, lanes }: { readonly type: Type; readonly lanes: number }): string {
    if (lanes === 1) return type === "index" ? "int64_t" : type === "bool" ? "int" : scalarInC(type);
    const name = `bl_${type}x${lanes}`;
    this.typedefs.set(
      name,
      `typedef ${scalarInC(type)} ${name} __attribute__((vector_size(${lanes * bytesOf(type)})));`,
    );
    return name;
  }

  private vectorOf(type: Type, bytes: number): string {
    return this.typeName({ type, lanes: bytes / bytesOf(type) });
  }

  /** The name of the macro for a primitive on vectors of this size. */
  define(primitive: Primitive, bytes: number): string {
    const name = `BL_${primitive.name.toUpperCase()}_${8 * bytes}`;
    if (this.macros.has(name)) return name;
    const parameters = ["a", "b", "c"].slice(0, primitive.operands.length);
    const spell = (form: string): string =>
      `((${this.vectorOf(primitive.result, bytes)})(${this.expand(form, bytes)}))`;
    const forms = Object.entries(instructionSets).flatMap(([set, sizes]): [string, string][] => {
      const [condition, form] = [(sizes as Record<number, string>)[bytes], primitive.forms[set as InstructionSet]];
      return condition && form ? [[condition, spell(form)]] : [];
    });
    const portable = bytes === (primitive.bytes ?? 16) ? spell(primitive.portable) : this.inHalves(primitive, bytes);
    this.macros.set(name, conditional(`${name}(${parameters.join(", ")})`, forms, portable));
    return name;
  }

  private expand(form: string, bytes: number): string {
    return form
      .replace(/\b[abc]\b/g, "($&)")
      .replaceAll("#", bytes > 16 ? String(8 * bytes) : "")
      .replaceAll("<bits>", String(8 * bytes))
      .replaceAll("<half>", String(Math.max(4 * bytes, 128)))
      .replace(/<repeated (.*?)>/g, (_, lanes) => `((<u8>){${sequence(bytes / 16, () => lanes).join(", ")}})`)
      .replace(/<([uif]\d+)>/g, (_, type) => this.vectorOf(type, bytes))
      .replace(/@(\w+)/g, (_, name) =>
        this.define(namedPrimitives.find((each) => each.name === name) as Primitive, bytes),
      );
  }

  private inHalves(primitive: Primitive, bytes: number): string {
    const operandBytes = primitive.widens ? bytes / 2 : bytes;
    const half = (side: number): string => {
      const operands = primitive.operands.map((type, i) => {
        const [operand, lanes] = ["abc"[i], operandBytes / 2 / bytesOf(type)];
        const picks = sequence(Math.max(lanes, 16 / bytesOf(type)), (lane) => side * lanes + (lane % lanes));
        return `__builtin_shufflevector(${operand}, ${operand}, ${picks.join(", ")})`;
      });
      return `${this.define(primitive, bytes / 2)}(${operands.join(", ")})`;
    };
    return `__builtin_shufflevector(${half(0)}, ${half(1)}, ${consecutive(bytes / bytesOf(primitive.result)).join(", ")})`;
  }

  text(): string {
    const { macros, typedefs } = this;
    const types = [...typedefs.values()].sort().join("\n");
    return [compilerSettings, ...(macros.size > 0 ? [intrinsics] : []), types, ...macros.values()]
      .filter(Boolean)
      .join("\n\n");
  }
}

function conditional(
  head: string,
  forms: readonly (readonly [condition: string, body: string])[],
  otherwise: string,
): string {
  if (forms.length === 0) return `#define ${head} ${otherwise}`;
  const branches = forms.flatMap(([condition, body], i) => [
    `#${i > 0 ? "elif" : "if"} ${condition}`,
    `#define ${head} ${body}`,
  ]);
  return [...branches, "#else", `#define ${head} ${otherwise}`, "#endif"].join("\n");
}
