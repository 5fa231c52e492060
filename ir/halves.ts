/** Floats as their bits, which is how `f16` values are held. */

const float = new Float32Array(1);
const floatBits = new Int32Array(float.buffer);

export function floatValue(bits: number): number {
  floatBits[0] = bits;
  return float[0];
}

/** Rounds to an `f32`, and gives its bits as an `i32`. */
export function bitsOfFloat(value: number): number {
  float[0] = value;
  return floatBits[0];
}

export function halfValue(bits: number): number {
  const size = bits & 0x7fff;
  floatBits[0] = (size << 13) + (size >= 0x7c00 ? 224 << 23 : 112 << 23);
  const magnitude = size < 0x400 ? size / 2 ** 24 : float[0];
  return bits & 0x8000 ? -magnitude : magnitude;
}

/** Rounds an `f32` to nearest even. */
export function halfBits(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  float[0] = value;
  const sign = (floatBits[0] >> 16) & 0x8000;
  const size = floatBits[0] & 0x7fffffff;
  if (size >= 143 << 23) return sign | 0x7c00;
  if (size >= 113 << 23) return sign | ((size - (112 << 23) + 0xfff + ((size >> 13) & 1)) >> 13);
  // Adding 0.5 leaves a subnormal half's bits at the bottom of the significand.
  float[0] = Math.abs(float[0]) + 0.5;
  return sign | (floatBits[0] - (126 << 23));
}
