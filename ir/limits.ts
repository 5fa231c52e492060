/** These two have names of their own, so that an emitted loader does not carry the whole table. */
export const coordinateLimit = 2 ** 30;
export const elementLimit = 2 ** 31 - 1;

/** Every stated limit of size and nesting. Past one, the refusal is quick and names it. */
export const limits = {
  /** Extents, and the coordinates at which a Func is computed, stay within plus or minus this. */
  coordinate: coordinateLimit,
  /** Elements in one buffer, so that a flat index fits 32 bits. */
  bufferElements: elementLimit,
  /** Bytes that one run may allocate for its Funcs. */
  scratchBytes: 2 ** 31 - 1,
  rank: 12,
  funcs: 1000,
  /** Operators between an expression's root and its furthest leaf, after inlining. */
  expressionDepth: 10_000,
  /** Distinct operators in a pipeline, after inlining and unrolling. */
  expressionNodes: 400_000,
  /** Steps that lowering may spend on a pipeline whose inlined Funcs copy one another. */
  analysisSteps: 8_000_000,
  /** Instructions selected for one routine on Hexagon. */
  hexagonInstructions: 500_000,
  /** Lines of C for one Func. A C compiler's time grows far faster than a loop nest does. */
  cLines: 20_000,
  /** Loops around one statement. */
  loopDepth: 64,
  /** Copies of one statement that nested `unroll`s may make. */
  unrolledCopies: 4096,
  /** Lanes in one logical vector, nested `vectorize`s multiplied. */
  vectorLanes: 4096,
} as const;
