/** The macros and types at the top of a C file. Only those that its code uses are written. */

import { sequence } from "../../ir/lists.ts";
import type { Type } from "../../ir/types.ts";
import { scalarInC } from "../abi/header.ts";
import { bytesOf } from "../vector/lanes.ts";
import { type InstructionSet, namedPrimitives, type Primitive } from "./primitives.ts";

/** In order of preference. NEON has no wide forms. */
const conditions: Readonly<Record<InstructionSet, Readonly<Record<number, string>>>> = {
  avxVnni: { 16: "defined(__AVXVNNI__)", 32: "defined(__AVXVNNI__)" },
  x86: { 16: "defined(__SSE4_1__)", 32: "defined(__AVX2__)" },
  neonDot: { 16: "defined(BL_NEON) && defined(__ARM_FEATURE_DOTPROD)" },
  neon: { 16: "defined(BL_NEON)" },
};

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

const counting = (count: number, first = 0): string => sequence(count, (i) => first + i).join(", ");

export class Prelude {
  private readonly macros = new Map<string, string>();
  private readonly typedefs = new Map<string, string>();

  typeName({ type, lanes }: { readonly type: Type; readonly lanes: number }): string {
    if (lanes === 1) return type === "index" ? "int64_t" : type === "bool" ? "int" : scalarInC(type);
    const name = `bl_${type}x${lanes}`;
    this.typedefs.set(
      name,
      `typedef ${scalarInC(type)} ${name} __attribute__((vector_size(${lanes * bytesOf(type)})));`,
    );
    return name;
  }

  /** The macro that makes 32 bytes of `to` from 16 bytes of `from`. GCC would otherwise convert each half alone. */
  extension(from: Type, to: Type): string {
    const name = `BL_EXTEND_${from.toUpperCase()}`;
    const type = this.vectorOf(to, 32);
    const instruction = `_mm256_cvtep${from}_epi${8 * bytesOf(to)}`;
    const forms = [`((${type})${instruction}((__m128i)(a)))`, `__builtin_convertvector(a, ${type})`];
    this.macros.set(name, conditional(`${name}(a)`, [[conditions.x86[32], forms[0]]], forms[1]));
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
    const sets = (Object.keys(conditions) as InstructionSet[]).filter((set) => primitive.forms[set]);
    const forms = sets.map((set): [string, string] => {
      const own = conditions[set][bytes];
      return own ? [own, spell(primitive.forms[set] as string)] : [conditions[set][16], this.inHalves(primitive)];
    });
    // Without AVX2, two SSE instructions are better than the portable form.
    if (bytes === 32 && primitive.forms.x86) forms.push([conditions.x86[16], this.inHalves(primitive)]);
    const portable = bytes === 16 || primitive.wide ? spell(primitive.portable) : this.inHalves(primitive);
    this.macros.set(name, conditional(`${name}(${parameters.join(", ")})`, forms, portable));
    return name;
  }

  private expand(form: string, bytes: number): string {
    return form
      .replace(/\b[abc]\b/g, "($&)")
      .replaceAll("#", bytes === 32 ? "256" : "")
      .replaceAll("<bits>", String(8 * bytes))
      .replace(/<both>\(\(<u8>\)\{(.*?)\}\)/g, (_, lanes) => `((<u8>){${bytes === 32 ? `${lanes}, ${lanes}` : lanes}})`)
      .replace(/<([uif]\d+)>/g, (_, type) => this.vectorOf(type, bytes))
      .replace(/@(\w+)/g, (_, name) =>
        this.define(namedPrimitives.find((each) => each.name === name) as Primitive, bytes),
      );
  }

  private inHalves(primitive: Primitive): string {
    const half = (side: number): string => {
      const operands = primitive.operands.map((type, i) => {
        const [operand, lanes] = ["abc"[i], 16 / bytesOf(type)];
        return `__builtin_shufflevector(${operand}, ${operand}, ${counting(lanes, side * lanes)})`;
      });
      return `${this.define(primitive, 16)}(${operands.join(", ")})`;
    };
    return `__builtin_shufflevector(${half(0)}, ${half(1)}, ${counting(32 / bytesOf(primitive.result))})`;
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
  const branches = forms.flatMap(([condition, body], i) => [
    `#${i > 0 ? "elif" : "if"} ${condition}`,
    `#define ${head} ${body}`,
  ]);
  return [...branches, "#else", `#define ${head} ${otherwise}`, "#endif"].join("\n");
}
