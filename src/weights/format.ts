import { type Expr, InputError, type Operand } from "../core.ts";
import { described, isRecord } from "../support/describe.ts";

/** Bytes of a weight file. Offsets count from the first, and wider values are little-endian. */
export interface Bytes {
  /** From 0 to 255. */
  byte(offset: Operand<"i32">): Expr<"i32">;
  f16(offset: Operand<"i32">): Expr<"f32">;
  f32(offset: Operand<"i32">): Expr<"f32">;
  /**
   * Field `i` of those that start at `offset`, each 1, 2 or 4 bits wide. The first `run` fields (1 by default) are the
   * lowest bits of `run` bytes, the next `run` lie above them, and so on until those bytes are full.
   */
  field(offset: number, i: Expr<"i32">, bits: 1 | 2 | 4, run?: number): Expr<"i32">;
}

export interface Block extends Bytes {
  /** The bytes that follow the tensor's last block. */
  readonly trailer: Bytes;
}

/** Whole numbers that each apply to `elements` consecutive weights of a block. */
export interface Groups {
  readonly elements: number;
  /** From -128 to 127. */
  multiplier(block: Block, group: Expr<"i32">): Expr<"i32">;
  /** From -128 to 127; 1 if left out. */
  offsetMultiplier?(block: Block, group: Expr<"i32">): Expr<"i32">;
}

/** How a block decodes: weight `i` is `scale × multiplier × levels[code] + offset × offsetMultiplier`. */
export interface WeightFormat {
  readonly name: string;
  readonly blockElements: number;
  readonly blockBytes: number;
  readonly trailerBytes?: number;
  /** Whether a block may run from one row into the next. Its scale must then be the whole tensor's. */
  readonly blocksSpanRows?: boolean;
  /** Whole numbers from -128 to 127. */
  readonly levels: readonly number[];
  /** The position in `levels` of weight `i`. */
  code(block: Block, i: Expr<"i32">): Expr<"i32">;
  scale(block: Block): Expr<"f32">;
  offset?(block: Block): Expr<"f32">;
  readonly groups?: Groups;
}

/** Each weight is a float of its own. */
export interface FloatFormat {
  readonly name: string;
  readonly blockElements: 1;
  readonly blockBytes: number;
  readonly float: "f32" | "f16" | "bf16";
}

export type Format = WeightFormat | FloatFormat;

/** A block's sum of products stays within 32 bits up to this size. */
const mostBlockElements = 1024;
/** Blocks and groups are multiples of this, so that they fill whole words at any code width. */
const granule = 16;

const isWhole = (value: unknown, least: number, most: number): value is number =>
  Number.isInteger(value) && (value as number) >= least && (value as number) <= most;
const isFunction = (value: unknown): boolean => typeof value === "function";

/** Refuses a declaration that the kernels could not follow. */
export function checkedFormat(format: Readonly<Record<string, unknown>>): WeightFormat {
  const need = (holds: boolean, field: string, needs: string, value: unknown = format[field]): void => {
    if (holds) return;
    const owner = typeof format.name === "string" ? `the format ${described(format.name)}` : "a format";
    throw new InputError("bad-format", `In ${owner}, "${field}" must be ${needs}, not ${described(value)}.`);
  };
  const { name, blockElements, blockBytes, trailerBytes = 0, levels, groups } = format;
  const inGranules = (value: unknown): value is number =>
    isWhole(value, granule, mostBlockElements) && value % granule === 0;
  need(typeof name === "string", "name", "a string");
  need(inGranules(blockElements), "blockElements", `a multiple of ${granule}, up to ${mostBlockElements}`);
  need(isWhole(blockBytes, 1, 2 ** 16), "blockBytes", "a whole number from 1 to 65536");
  need(isWhole(trailerBytes, 0, 2 ** 16), "trailerBytes", "a whole number from 0 to 65536");
  const hasLevels = Array.isArray(levels) && isWhole(levels.length, 2, 256);
  need(hasLevels && levels.every((level) => isWhole(level, -128, 127)), "levels", "2 to 256 integers from -128 to 127");
  need(isFunction(format.code), "code", "a function");
  need(isFunction(format.scale), "scale", "a function");
  need(format.offset === undefined || isFunction(format.offset), "offset", "a function");
  need(!format.blocksSpanRows || groups === undefined, "groups", "left out where blocks span rows");
  if (groups !== undefined) {
    const { elements, multiplier, offsetMultiplier } = isRecord(groups) ? groups : ({} as Record<string, unknown>);
    const divides = inGranules(elements) && (blockElements as number) % elements === 0;
    need(divides, "groups.elements", `a multiple of ${granule} that divides blockElements`, elements ?? null);
    need(isFunction(multiplier), "groups.multiplier", "a function", multiplier ?? null);
    const isOptional = offsetMultiplier === undefined || isFunction(offsetMultiplier);
    need(isOptional, "groups.offsetMultiplier", "a function", offsetMultiplier);
  }
  return format as unknown as WeightFormat;
}
