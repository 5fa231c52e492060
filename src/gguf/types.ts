/** How a ggml type stores its elements. The ids and sizes are those of ggml 0.23.0, except where noted. */
export interface GgmlType {
  /** The number in a GGUF file. Forks of ggml have given some numbers a second meaning. */
  readonly id: number;
  readonly name: string;
  readonly blockElements: number;
  readonly blockBytes: number;
  /** Bytes that follow a tensor's last block. */
  readonly trailerBytes: number;
  /** Whether a block may run from one row into the next. */
  readonly blocksSpanRows: boolean;
}

function type(id: number, name: string, blockElements: number, blockBytes: number): GgmlType {
  return { id, name, blockElements, blockBytes, trailerBytes: 0, blocksSpanRows: false };
}

/** Where two entries share an id, the first is the usual one. */
export const ggmlTypes: readonly GgmlType[] = [
  type(0, "F32", 1, 4),
  type(1, "F16", 1, 2),
  type(2, "Q4_0", 32, 18),
  type(3, "Q4_1", 32, 20),
  type(6, "Q5_0", 32, 22),
  type(7, "Q5_1", 32, 24),
  type(8, "Q8_0", 32, 34),
  type(9, "Q8_1", 32, 36),
  type(10, "Q2_K", 256, 84),
  type(11, "Q3_K", 256, 110),
  type(12, "Q4_K", 256, 144),
  type(13, "Q5_K", 256, 176),
  type(14, "Q6_K", 256, 210),
  type(15, "Q8_K", 256, 292),
  type(16, "IQ2_XXS", 256, 66),
  type(17, "IQ2_XS", 256, 74),
  type(18, "IQ3_XXS", 256, 98),
  type(19, "IQ1_S", 256, 50),
  type(20, "IQ4_NL", 32, 18),
  type(21, "IQ3_S", 256, 110),
  type(22, "IQ2_S", 256, 82),
  type(23, "IQ4_XS", 256, 136),
  type(24, "I8", 1, 1),
  type(25, "I16", 1, 2),
  type(26, "I32", 1, 4),
  type(27, "I64", 1, 8),
  type(28, "F64", 1, 8),
  type(29, "IQ1_M", 256, 56),
  type(30, "BF16", 1, 2),
  // Interleaved forms of Q4_0, which ggml has withdrawn.
  type(31, "Q4_0_4_4", 32, 18),
  type(32, "Q4_0_4_8", 32, 18),
  type(33, "Q4_0_8_8", 32, 18),
  type(34, "TQ1_0", 256, 54),
  type(35, "TQ2_0", 256, 66),
  // bitnet.cpp's ternary type. Its trailer starts with the whole tensor's f32 scale.
  { ...type(36, "I2_S", 128, 32), trailerBytes: 32, blocksSpanRows: true },
  // The same type as bitnet.cpp has packed it on Arm since November 2025.
  { ...type(36, "I2_S_ARM", 64, 16), trailerBytes: 32, blocksSpanRows: true },
  // What ggml meant by 36 until it withdrew the type.
  type(36, "IQ4_NL_4_4", 32, 18),
  type(39, "MXFP4", 32, 17),
  type(40, "NVFP4", 64, 36),
  type(41, "Q1_0", 128, 18),
  type(42, "Q2_0", 64, 18),
  // PrismML's fork wrote Q2_0 with one scale for 128 weights.
  type(42, "Q2_0_G128", 128, 34),
];

/** The types that a file may hold. The two packings of I2_S have one id, size and trailer, so the user must choose. */
export function typesWith(i2sBlock = 128): GgmlType[] {
  return ggmlTypes.filter(({ name, blockElements }) => !name.startsWith("I2_S") || blockElements === i2sBlock);
}

export function ggmlTypeNamed(name: string): GgmlType | undefined {
  return ggmlTypes.find((candidate) => candidate.name === name);
}

/** The size of a tensor, or undefined if its extents do not hold whole blocks. */
export function tensorBytes(layout: Omit<GgmlType, "id">, extents: readonly number[]): number | undefined {
  const elements = extents.includes(0) ? 0 : extents.reduce((product, extent) => product * extent, 1);
  const run = layout.blocksSpanRows ? elements : (extents[0] ?? 1);
  if (run % layout.blockElements !== 0) return undefined;
  return (elements / layout.blockElements) * layout.blockBytes + layout.trailerBytes;
}
