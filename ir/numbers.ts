/** Arithmetic on plain numbers. Sizes may pass 32 bits. */

export const gcd = (a: number, b: number): number => (b === 0 ? Math.abs(a) : gcd(b, a % b));

export const roundUp = (value: number, step: number): number => Math.ceil(value / step) * step;

/** Halves go to the even neighbour, and a zero keeps the sign of `value`. */
export function roundToEven(value: number): number {
  const up = Math.round(value);
  const rounded = up - value === 0.5 && up % 2 !== 0 ? up - 1 : up;
  return rounded === 0 ? 0 * value : rounded;
}
