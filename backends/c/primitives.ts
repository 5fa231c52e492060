/**
 * Operations that vector extensions cannot ask for. Each is a macro on vectors of 16 or 32 bytes, with a form for every
 * instruction set that has it, and a portable one last.
 *
 * In a form, the operands are `a`, `b` and `c`, `#` stands for `256` in the wide form, `<i16>` is the vector type of
 * that width, and `@name` is another primitive.
 */

import { sequence } from "../../ir/lists.ts";
import { bitsOf, integerType, isSigned, type Type } from "../../ir/types.ts";

export type InstructionSet = "avxVnni" | "x86" | "neonDot" | "neon";

export interface Primitive {
  readonly name: string;
  readonly operands: readonly Type[];
  readonly result: Type;
  readonly forms: Readonly<Partial<Record<InstructionSet, string>>>;
  /** For 16 bytes. The wide form is made of two of those, unless `wide` says that this serves for both. */
  readonly portable: string;
  readonly wide?: true;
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
  `(<${type}>){${sequence(128 / bitsOf(type), lane).join(", ")}}`;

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
  wide: true,
};

/** The same for bytes. The sums must fit, since x86 saturates them. */
export const dotBytePairs: Primitive = {
  name: "dot_byte_pairs",
  operands: ["u8", "i8"],
  result: "i16",
  forms: { x86: x86("maddubs_epi16") },
  portable: pairProducts("u8", "i8"),
  wide: true,
};

const vnni = "_mm#_dpbusd_avx_epi32((__m<bits>i)c, (__m<bits>i)a, (__m<bits>i)b)";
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
    wide: true,
  };
}

export const dotSignedBytes = dotBytes("dot_signed_bytes", "i8", { neonDot: sdot });
export const dotUnsignedBytes = dotBytes("dot_unsigned_bytes", "u8", { avxVnni: vnni });
/** For an `a` below 128, which counts as either. Only `finishDot` may read the result, which on x86 has 16-bit lanes. */
export const partialDot = dotBytes("partial_dot", "u8", {
  avxVnni: vnni,
  x86: `(<u16>)c + (<u16>)${x86("maddubs_epi16")}`,
  neonDot: sdot,
});

/** A result of `partialDot`, plus `b`. */
export const finishDot: Primitive = {
  name: "finish_dot",
  operands: ["i32", "i32"],
  result: "i32",
  forms: {
    avxVnni: "(<u32>)a + (<u32>)b",
    x86: "(<u32>)_mm#_madd_epi16((__m<bits>i)a, _mm#_set1_epi16(1)) + (<u32>)b",
  },
  portable: "(<u32>)a + (<u32>)b",
  wide: true,
};

const bitsInNibble = `(<u8>){${sequence(16, (i) => i.toString(2).replaceAll("0", "").length).join(", ")}}`;

export const popcountBytes: Primitive = {
  name: "popcount",
  operands: ["u8"],
  result: "u8",
  forms: {
    x86: ["(a & 15)", "(a >> 4)"].map((nibble) => `@lookup(<both>(${bitsInNibble}), ${nibble})`).join(" + "),
    neon: neon("vcntq", "u8", 1),
  },
  portable: "(<u8>)((<u16>)<nibbles> + ((<u16>)<nibbles> >> 4)) & 15"
    .replaceAll("<nibbles>", "((<pairs> & 0x33) + (<pairs> >> 2 & 0x33))")
    .replaceAll("<pairs>", "(a - (a >> 1 & 0x55))"),
  wide: true,
};

const x86Lanes = (type: Type): string => `ep${isSigned(type) ? "i" : "u"}${bitsOf(type)}`;

/** For integers of up to 32 bits. */
export function extreme(op: "min" | "max", type: Type): Primitive {
  return {
    name: `${op}_${type}`,
    operands: [type, type],
    result: type,
    forms: { x86: x86(`${op}_${x86Lanes(type)}`), neon: neon(`v${op}q`, type) },
    portable: `b ^ ((a ^ b) & (<${type}>)(a ${op === "min" ? "<" : ">"} b))`,
    wide: true,
  };
}

export const squareRoot: Primitive = {
  name: "sqrt",
  operands: ["f32"],
  result: "f32",
  forms: { x86: "_mm#_sqrt_ps((__m<bits>)a)", neon: neon("vsqrtq", "f32", 1) },
  portable: eachLane("f32", (i) => `BL_SQRT(a[${i}])`),
};

/** Those that a form may name with `@`. */
export const namedPrimitives: readonly Primitive[] = [lookup, dotShorts];

export const dotPrimitives: readonly Primitive[] = [
  partialDot,
  dotSignedBytes,
  dotUnsignedBytes,
  dotShorts,
  dotBytePairs,
];
