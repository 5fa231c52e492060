/**
 * Operations that vector extensions cannot ask for. Each is a macro on vectors of 16, 32 or 64 bytes, with a form for
 * every instruction set that has it. Without one, it is done on each half, and on 16 bytes by a portable form.
 *
 * In a form, the operands are `a`, `b` and `c`, `#` is the size in an x86 intrinsic's name, `<i16>` is the vector type
 * of that size, and `@name` is another primitive.
 */

import { sequence } from "../../ir/lists.ts";
import { bitsOf, integerType, isSigned, rangeOfType, type Type } from "../../ir/types.ts";
import type { InstructionSet } from "./instruction-sets.ts";

export interface Primitive {
  readonly name: string;
  readonly operands: readonly Type[];
  readonly result: Type;
  readonly forms: Readonly<Partial<Record<InstructionSet, string>>>;
  readonly portable: string;
  /** Its operands have half as many bytes as its result, or 16 of which it reads the first 8. */
  readonly widens?: true;
  /** It has no other size than this one. */
  readonly bytes?: number;
}

const operandNames = ["a", "b", "c"];

const x86 = (name: string, count = 2): string =>
  `_mm#_${name}(${operandNames
    .slice(0, count)
    .map((operand) => `(__m<bits>i)${operand}`)
    .join(", ")})`;

const neonType = (type: Type): string =>
  `${type === "f32" ? "float" : isSigned(type) ? "int" : "uint"}${bitsOf(type)}x${128 / bitsOf(type)}_t`;

const neon = (name: string, type: Type, count = 2): string =>
  `${name}_${type.replace("i", "s")}(${operandNames
    .slice(0, count)
    .map((operand) => `(${neonType(type)})${operand}`)
    .join(", ")})`;

const eachLane = (type: Type, lane: (i: number) => string): string =>
  `((<${type}>){${sequence(128 / bitsOf(type), lane).join(", ")}})`;

/** The even or odd lanes of `x`, which are of type `half`, in lanes twice as wide. */
function widened(x: string, half: Type, phase: "even" | "odd"): string {
  const bits = bitsOf(half);
  const [unsigned, extended] = [integerType(false, 2 * bits), integerType(isSigned(half), 2 * bits)];
  return `(<${unsigned}>)((<${extended}>)${phase === "even" ? `((<${unsigned}>)${x} << ${bits})` : x} >> ${bits})`;
}

const pairProducts = (x: Type, y: Type): string =>
  `${widened("a", x, "even")} * ${widened("b", y, "even")} + ${widened("a", x, "odd")} * ${widened("b", y, "odd")}`;

/** Lane j is `a[b[j]]` within its own 16 bytes. Every index must be below 16. */
export const lookup: Primitive = {
  name: "lookup",
  operands: ["u8", "u8"],
  result: "u8",
  forms: { x86: x86("shuffle_epi8"), neon: neon("vqtbl1q", "u8") },
  portable: eachLane("u8", (i) => `a[b[${i}] & 15]`),
};

/** Lane j is `a[b[j]]`. Every index must be below 64. */
export const wideLookup: Primitive = {
  name: "wide_lookup",
  operands: ["u8", "u8"],
  result: "u8",
  bytes: 64,
  forms: { avx512Vbmi: "_mm512_permutexvar_epi8((__m512i)b, (__m512i)a)" },
  portable: `(<u8>){${sequence(64, (i) => `a[b[${i}] & 63]`).join(", ")}}`,
};

/** The 16 bytes of `a`, over and over. GCC would otherwise load them and then permute. */
export const repetition = (bytes: number): Primitive => ({
  name: "repeat",
  operands: ["u8"],
  result: "u8",
  bytes,
  forms: { x86: `_mm#_${bytes === 32 ? "broadcastsi128_si256" : "broadcast_i32x4"}((__m128i)a)` },
  portable: `__builtin_shufflevector(a, a, ${sequence(bytes, (i) => i % 16).join(", ")})`,
});

/** Sums of two neighbouring products. */
export const dotShorts: Primitive = {
  name: "dot_shorts",
  operands: ["i16", "i16"],
  result: "i32",
  forms: {
    x86: x86("madd_epi16"),
    neon: `vpaddq_s32(vmull_s16(vget_low_s16((int16x8_t)a), vget_low_s16((int16x8_t)b)), ${neon("vmull_high", "i16")})`,
  },
  portable: pairProducts("i16", "i16"),
};

/** The same for bytes. The sums must fit, since x86 saturates them. */
export const dotBytePairs: Primitive = {
  name: "dot_byte_pairs",
  operands: ["u8", "i8"],
  result: "i16",
  forms: { x86: x86("maddubs_epi16") },
  portable: pairProducts("u8", "i8"),
};

const dpbusd = (suffix: string): string => `_mm#_dpbusd${suffix}_epi32((__m<bits>i)c, (__m<bits>i)a, (__m<bits>i)b)`;
const vnni = { avx512Vnni: dpbusd(""), avxVnni: dpbusd("_avx") };
const sizeAndSigned = `${x86("abs_epi8", 1)}, _mm#_sign_epi8((__m<bits>i)b, (__m<bits>i)a)`;
const usdot = "vusdotq_s32((int32x4_t)c, (uint8x16_t)a, (int8x16_t)b)";
const sdot = "vdotq_s32((int32x4_t)c, (int8x16_t)a, (int8x16_t)b)";

/** `c` plus sums of four neighbouring products of bytes. */
function dotBytes(name: string, first: Type, forms: Primitive["forms"]): Primitive {
  const [even, odd] = (["even", "odd"] as const).map(
    (phase) => `(<u32>)@dot_shorts((<i16>)${widened("a", first, phase)}, (<i16>)${widened("b", "i8", phase)})`,
  );
  return {
    name,
    operands: [first, "i8", "i32"],
    result: "i32",
    forms,
    portable: `(<u32>)c + ${even} + ${odd}`,
  };
}

export const dotSignedBytes = dotBytes("dot_signed_bytes", "i8", { neonDot: sdot });
/** For a `b` above -128, which can take over the sign of `a`. x86 multiplies only an unsigned byte by a signed one. */
export const dotBySigns = dotBytes("dot_by_signs", "i8", {
  avxVnni: `_mm#_dpbusd_avx_epi32((__m<bits>i)c, ${sizeAndSigned})`,
  x86Below512: `(<u32>)c + (<u32>)_mm#_madd_epi16(_mm#_maddubs_epi16(${sizeAndSigned}), _mm#_set1_epi16(1))`,
  neonDot: sdot,
});
export const dotUnsignedBytes = dotBytes("dot_unsigned_bytes", "u8", { ...vnni, neonI8mm: usdot });
/** For an `a` below 128, which counts as either. Only `finishDot` may read the result, which on x86 has 16-bit lanes. */
export const partialDot = dotBytes("partial_dot", "u8", {
  ...vnni,
  x86: `(<u16>)c + (<u16>)${x86("maddubs_epi16")}`,
  neonDot: sdot,
});

/** A result of `partialDot`, plus `b`. */
export const finishDot: Primitive = {
  name: "finish_dot",
  operands: ["i32", "i32"],
  result: "i32",
  forms: {
    avx512Vnni: "(<u32>)a + (<u32>)b",
    avxVnni: "(<u32>)a + (<u32>)b",
    x86: "(<u32>)_mm#_madd_epi16((__m<bits>i)a, _mm#_set1_epi16(1)) + (<u32>)b",
  },
  portable: "(<u32>)a + (<u32>)b",
};

const bitsInNibble = sequence(16, (i) => i.toString(2).replaceAll("0", "").length);

export const popcountBytes: Primitive = {
  name: "popcount",
  operands: ["u8"],
  result: "u8",
  forms: {
    avx512Bitalg: x86("popcnt_epi8", 1),
    x86: ["(a & 15)", "(a >> 4)"]
      .map((nibble) => `@lookup(<repeated ${bitsInNibble.join(", ")}>, ${nibble})`)
      .join(" + "),
    neon: neon("vcntq", "u8", 1),
  },
  portable: "(<u8>)((<u16>)<nibbles> + ((<u16>)<nibbles> >> 4)) & 15"
    .replaceAll("<nibbles>", "((<pairs> & 0x33) + (<pairs> >> 2 & 0x33))")
    .replaceAll("<pairs>", "(a - (a >> 1 & 0x55))"),
};

/** `b` plus the population counts of `a`. Only `finishCount` may read the result, which often has a count for each byte. */
export const partialCount = (type: "u32" | "u64"): Primitive => ({
  name: `partial_count_${type}`,
  operands: [type, type],
  result: type,
  forms: {
    avx512Popcount: `b + (<${type}>)${x86(`popcnt_epi${bitsOf(type)}`, 1)}`,
    x86: "(<u8>)b + @popcount((<u8>)a)",
  },
  portable: "(<u8>)b + @popcount((<u8>)a)",
});

/** A result of `partialCount`, plus `b`. */
export function finishCount(type: "u32" | "u64"): Primitive {
  const inWords = "(<u32>)@dot_shorts(@dot_byte_pairs((<u8>)a, (<i8>){0} + 1), (<i16>){0} + 1)";
  const inNeon = "vpaddlq_u16(vpaddlq_u8((uint8x16_t)a))";
  const [x86Form, neonForm, portable] =
    type === "u32"
      ? [inWords, inNeon, inWords]
      : [
          "_mm#_sad_epu8((__m<bits>i)a, (__m<bits>i){0})",
          `vpaddlq_u32(${inNeon})`,
          `((<u64>)${inWords} * 0x100000001 >> 32)`,
        ];
  const plus = (counts: string): string => `b + (<${type}>)${counts}`;
  const forms = { avx512Popcount: plus("a"), x86: plus(x86Form), neon: plus(neonForm) };
  return { name: `finish_count_${type}`, operands: [type, type], result: type, forms, portable: plus(portable) };
}

const x86Lanes = (type: Type): string => `ep${isSigned(type) ? "i" : "u"}${bitsOf(type)}`;

/** For integers of up to 32 bits. */
export const extreme = (op: "min" | "max", type: Type): Primitive => ({
  name: `${op}_${type}`,
  operands: [type, type],
  result: type,
  forms: { x86: x86(`${op}_${x86Lanes(type)}`), neon: neon(`v${op}q`, type) },
  portable: `b ^ ((a ^ b) & (<${type}>)(a ${op === "min" ? "<" : ">"} b))`,
});

/** For integers of up to 16 bits. */
export function saturating(op: "add" | "sub", type: Type): Primitive {
  const { min, max } = rangeOfType(type);
  const exact = (i: number): string => `a[${i}] ${op === "add" ? "+" : "-"} b[${i}]`;
  return {
    name: `${op}_saturating_${type}`,
    operands: [type, type],
    result: type,
    forms: { x86: x86(`${op}s_${x86Lanes(type)}`), neon: neon(`vq${op}q`, type) },
    portable: eachLane(type, (i) => `${exact(i)} < ${min} ? ${min} : ${exact(i)} > ${max} ? ${max} : ${exact(i)}`),
  };
}

/** For `u8` and `u16`. */
export const averageUp = (type: Type): Primitive => ({
  name: `average_${type}`,
  operands: [type, type],
  result: type,
  forms: { x86: x86(`avg_${x86Lanes(type)}`), neon: neon("vrhaddq", type) },
  portable: "(a | b) - ((a ^ b) >> 1)",
});

/** GCC would otherwise convert each half alone. */
export function extension(from: Type): Primitive {
  const to = integerType(isSigned(from), 2 * bitsOf(from));
  const suffix = from.replace("i", "s");
  return {
    name: `extend_${from}`,
    operands: [from],
    result: to,
    widens: true,
    forms: {
      x86: `_mm#_cvt${x86Lanes(from)}_epi${bitsOf(to)}((__m<half>i)a)`,
      neon: `vmovl_${suffix}(vget_low_${suffix}((${neonType(from)})a))`,
    },
    portable: eachLane(to, (i) => `a[${i}]`),
  };
}

/** The portable form moves the fields to their places, and a multiplication fixes the bias. */
export const halvesToFloats: Primitive = {
  name: "from_f16",
  operands: ["u16"],
  result: "f32",
  widens: true,
  forms: {
    f16c: "_mm#_cvtph_ps((__m<half>i)a)",
    neon: "vcvt_f32_f16(vreinterpret_f16_u16(vget_low_u16((uint16x8_t)a)))",
  },
  portable:
    "(<f32>)((<h> & 0x8000) << 16 | (<h> & 0x7fff) << 13 | ((<u32>)((<h> & 0x7c00) == 0x7c00) & 0x70000000)) * 0x1p112f".replaceAll(
      "<h>",
      "@extend_u16(a)",
    ),
};

export const squareRoot: Primitive = {
  name: "sqrt",
  operands: ["f32"],
  result: "f32",
  forms: { x86: "_mm#_sqrt_ps((__m<bits>)a)", neon: neon("vsqrtq", "f32", 1) },
  portable: eachLane("f32", (i) => `BL_SQRT(a[${i}])`),
};

/** x86 gives the least `i32` for whatever does not fit, and that is right only below zero. */
export const truncation: Primitive = {
  name: "truncate",
  operands: ["f32"],
  result: "i32",
  forms: {
    x86: "((<i32>)_mm#_cvttps_epi32((__m<bits>)a) ^ (a >= 0x1p31f)) & (a == a)",
    neon: "vcvtq_s32_f32((float32x4_t)a)",
  },
  portable: eachLane("i32", (i) =>
    "X >= 0x1p31f ? INT32_MAX : X > -0x1p31f ? (int32_t)X : X < 0 ? INT32_MIN : 0".replaceAll(/\bX\b/g, `a[${i}]`),
  ),
};

/** Those that a form may name with `@`. */
export const namedPrimitives: readonly Primitive[] = [lookup, dotShorts, dotBytePairs, popcountBytes, extension("u16")];
