/** Functions that the meanings of float instructions call. A "word" is a float's bits, and a "real" its value. */

import { bitsOfFloat, floatValue } from "../../../ir/halves.ts";

const double = new Float64Array(1);
const doubleBits = new BigInt64Array(double.buffer);
const doubleWords = new Int32Array(double.buffer);

const notANumber = -1;
const one = 0x3f800000;
const infinity = 0x7f800000;
const signBit = 1 << 31;

export const real = floatValue;
export const bits = (value: number): number => (Number.isNaN(value) ? notANumber : bitsOfFloat(value));

const exponentOf = (word: number): number => (word >> 23) & 255;

export const numberOr = (word: number, otherwise: number): number => real(Number.isNaN(real(word)) ? otherwise : word);

/** 0 to 4 for zero, normal, subnormal, infinite and NaN. */
export function floatClass(word: number): number {
  const hasFraction = (word & 0x7fffff) !== 0;
  if (exponentOf(word) === 255) return hasFraction ? 4 : 3;
  return exponentOf(word) > 0 ? 1 : hasFraction ? 2 : 0;
}

/** The sum rounded to odd, so that rounding it again to a single is the same as rounding once. */
export function fusedSum(product: number, addend: number): number {
  const sum = product + addend;
  const part = sum - product;
  const error = product - (sum - part) + (addend - part);
  double[0] = sum;
  if (error && !(doubleWords[0] & 1)) doubleBits[0] += error > 0 === sum > 0 ? 1n : -1n;
  return double[0];
}

/** A zero keeps its sign when nothing is added to it. */
export const scaledSum = (addend: number, product: number, scale: number): number =>
  bits(addend === 0 && product === 0 ? addend : fusedSum(product, addend) * 2 ** scale);

/** The `:lib` multiply-add: it never overflows, and opposite infinities cancel. */
export function refine(addend: number, a: number, b: number): number {
  const product = a * b;
  if (Math.abs(addend) === Infinity && product === -addend) return 0;
  const word = scaledSum(addend, product, 0);
  return (word & ~signBit) === infinity && Number.isFinite(addend + product) ? word - 1 : word;
}

export function toWord(whole: number, signed: boolean): number {
  const least = signed ? -(2 ** 31) : 0;
  return Number.isNaN(whole) ? -1 : Math.min(Math.max(whole, least), least + 2 ** 32 - 1);
}

export function toLong(whole: number, signed: boolean): bigint {
  const least = signed ? -(2 ** 63) : 0;
  if (Number.isNaN(whole)) return -1n;
  return whole >= least + 2 ** 64 ? BigInt(least) + (1n << 64n) - 1n : BigInt(Math.max(whole, least));
}

/** A double that rounds to the same single as the integer does. */
export const fromLong = (value: bigint): number =>
  fusedSum(Number(value >> 32n) * 2 ** 32, Number(value & 0xffffffffn));

const scaled = (word: number, power: number): number => bits(real(word) * 2 ** power);

/** The eight fraction bits of a seed in [1, 2). */
const seedFraction = (estimate: number): number => Math.round(256 * (estimate - 1)) << 15;

/** The mean of the reciprocal at both ends of one of 128 steps through [1, 2), and exactly 1 for the last step. */
const reciprocalSeed = (step: number): number => (step === 127 ? 1 : 128 / (128 + step) + 128 / (129 + step));

export interface Division {
  readonly numerator: number;
  readonly denominator: number;
  readonly seed: number;
  /** The power of two, as a byte, that the quotient of the scaled operands must be multiplied by. */
  readonly scale: number;
}

/** Powers of two for numerator and denominator that keep every step of the refinement in the normal range. */
function divisionScaling(above: number, below: number): readonly [number, number] {
  const quotient = above - below + 127;
  if (quotient <= 23) return [64, -64];
  if (quotient > 230) return [-32, 32];
  if (above <= 25) return [64, 64];
  if (below <= 1) return [32, 32];
  return below > 252 ? [-32, -32] : [0, 0];
}

export function prepareDivision(above: number, below: number): Division {
  const quotient = real(above) / real(below);
  if (Number.isNaN(quotient)) return { numerator: notANumber, denominator: notANumber, seed: notANumber, scale: 0 };
  if (quotient === 0 || !Number.isFinite(quotient)) {
    return { numerator: bits(quotient), denominator: one, seed: one, scale: 0 };
  }
  const [up, down] = divisionScaling(exponentOf(above), exponentOf(below));
  const denominator = scaled(below, down);
  const exponent = (253 - exponentOf(denominator)) & 255;
  const seed = (denominator & signBit) | (exponent << 23) | seedFraction(reciprocalSeed((denominator >> 16) & 127)) | 1;
  return { numerator: scaled(above, up), denominator, seed, scale: down - up };
}

export interface Root {
  readonly radicand: number;
  readonly seed: number;
  readonly scale: number;
}

export function prepareRoot(word: number): Root {
  const value = real(word);
  if (!(value >= 0)) return { radicand: notANumber, seed: notANumber, scale: 0 };
  if (value === Infinity) return { radicand: signBit | infinity, seed: signBit | infinity, scale: 0 };
  if (value === 0) return { radicand: word, seed: one, scale: 0 };
  const isTiny = exponentOf(word) <= 24;
  const radicand = isTiny ? scaled(word, 64) : word;
  const power = exponentOf(radicand) - 127;
  const middle = (1 + (((radicand >> 17) & 63) + 0.5) / 64) * (power & 1 ? 2 : 1);
  const seed = ((126 - (power >> 1)) << 23) | seedFraction(2 / Math.sqrt(middle));
  return { radicand, seed, scale: isTiny ? -32 : 0 };
}
