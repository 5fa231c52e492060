import { forEachRow, type Layout } from "./layout.ts";
import { type ArrayOf, copyArray, type Format } from "./tensor.ts";

/** Below this many elements, a loop is quicker than making a view for `set`. */
const shortRow = 32;

/** Copies every element between two layouts of the same extents, and leaves whatever lies between them. */
export function copyElements(format: Format, target: ArrayOf, to: Layout, source: ArrayOf, from: Layout): void {
  if (format.bits >= 8 || (to.dense && from.dense)) copyUnpacked(format, target, to, source, from);
  else copyPacked(format.bits, target as Uint8Array, to, source as Uint8Array, from);
}

/** `copyElements`, for when no element has to be taken out of a byte. */
export function copyUnpacked(format: Format, target: ArrayOf, to: Layout, source: ArrayOf, from: Layout): void {
  if (to.dense && from.dense) copyArray(target, source);
  else if (format.type === "f32") copyWhole(bitPatterns(target), to, bitPatterns(source), from);
  else copyWhole(target as Int32Array, to, source as Int32Array, from);
}

/** Passing a float through a JavaScript number may change the bits of a NaN. */
const bitPatterns = (floats: ArrayOf): Int32Array => new Int32Array(floats.buffer, floats.byteOffset, floats.length);

function copyWhole(target: Int32Array, to: Layout, source: Int32Array, from: Layout): void {
  const [count, toStep, fromStep] = [to.extents[0], to.strides[0], from.strides[0]];
  const wholeRows = toStep === 1 && fromStep === 1 && count >= shortRow;
  forEachRow(to, from, (toRow, fromRow) => {
    if (wholeRows) target.set(source.subarray(fromRow, fromRow + count), toRow);
    else for (let i = 0; i < count; i++) target[toRow + i * toStep] = source[fromRow + i * fromStep];
  });
}

/** Positions are below 2^31 here, so they can be shifted. */
function copyPacked(bits: number, target: Uint8Array, to: Layout, source: Uint8Array, from: Layout): void {
  const [count, toStep, fromStep] = [to.extents[0], to.strides[0], from.strides[0]];
  const perByte = 8 / bits;
  const byteShift = Math.log2(perByte);
  const mask = (1 << bits) - 1;
  const bitAt = (position: number): number => (position & (perByte - 1)) * bits;
  forEachRow(to, from, (toRow, fromRow) => {
    let done = 0;
    if (toStep === 1 && fromStep === 1 && bitAt(toRow) === 0) {
      const [first, start, shift, bytes] = [
        toRow >> byteShift,
        fromRow >> byteShift,
        bitAt(fromRow),
        count >> byteShift,
      ];
      if (shift === 0) target.set(source.subarray(start, start + bytes), first);
      else
        for (let i = 0; i < bytes; i++) target[first + i] = (source[start + i] | (source[start + i + 1] << 8)) >> shift;
      done = bytes * perByte;
    }
    for (let i = done; i < count; i++) {
      const read = fromRow + i * fromStep;
      const written = toRow + i * toStep;
      const value = (source[read >> byteShift] >> bitAt(read)) & mask;
      const byte = written >> byteShift;
      target[byte] = (target[byte] & ~(mask << bitAt(written))) | (value << bitAt(written));
    }
  });
}
