import { arrayClasses } from "../../ir/arrays.ts";
import { bitsOf, type ElementType, type Type } from "../../ir/types.ts";
import type { Home, Region } from "./heap.ts";

interface Arrays<B extends ArrayBufferLike> {
  u8: Uint8Array<B>;
  i8: Int8Array<B>;
  u16: Uint16Array<B>;
  i16: Int16Array<B>;
  u32: Uint32Array<B>;
  i32: Int32Array<B>;
  u64: BigUint64Array<B>;
  i64: BigInt64Array<B>;
  f32: Float32Array<B>;
  bool: Uint8Array<B>;
  u1: Uint8Array<B>;
  u2: Uint8Array<B>;
  u4: Uint8Array<B>;
  f16: Uint16Array<B>;
  bf16: Uint16Array<B>;
}

/** The typed array that holds elements of a type. */
export type ArrayOf<T extends ElementType = ElementType> = Arrays<ArrayBufferLike>[T];

interface Accepted extends Omit<Arrays<ArrayBufferLike>, "u8"> {
  u8: Uint8Array | Uint8ClampedArray;
}

/** Dimension 0 is innermost. Dense, unless it has `strides`, which count elements. */
export interface Tensor<T extends ElementType = ElementType> {
  readonly data: Accepted[T];
  readonly extents: readonly number[];
  readonly strides?: readonly number[];
}

/** A dense tensor that the caller owns. */
export interface Result<T extends ElementType = ElementType> {
  readonly data: Arrays<ArrayBuffer>[T];
  readonly extents: number[];
}

interface ArrayClass {
  readonly name: string;
  readonly BYTES_PER_ELEMENT: number;
  new (length: number): Arrays<ArrayBuffer>[ElementType];
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): ArrayOf;
}

/** An element type with what a call needs to know of it, looked up once. */
export interface Format {
  readonly type: Type;
  readonly bits: number;
  readonly array: ArrayClass;
  readonly arrayName: string;
  readonly entryBytes: number;
}

export const formatWith = (type: Type, bits: number, array: ArrayClass): Format => ({
  type,
  bits,
  array,
  arrayName: array.name,
  entryBytes: array.BYTES_PER_ELEMENT,
});

export const formatOf = (type: Type): Format => formatWith(type, bitsOf(type), arrayClasses[type] as ArrayClass);

export const bytesOf = (format: Format, elements: number): number => Math.ceil((elements * format.bits) / 8);

/** Valid until memory next grows. */
export const viewOf = (format: Format, { address, bytes }: Region, home: Home): ArrayOf =>
  new format.array(home.buffer, address - home.origin, bytes / format.entryBytes);

/** `target.set(source)`, for two arrays of one element type, which TypeScript cannot tell from their union. */
export function copyArray(target: ArrayOf, source: ArrayOf): void {
  (target as Uint8Array).set(source as Uint8Array);
}
