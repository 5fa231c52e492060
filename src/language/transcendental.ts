/** `exp` and `log`, spelled out in ordinary operators so that every target gives the same bits. */
import { warnOfIgnored } from "../support/warnings.ts";
import { bitcast, cast } from "./conversions.ts";
import { Expr, type Operand } from "./expr.ts";
import { floats, operandsIn } from "./operands.ts";
import { clamp, round, select } from "./operators.ts";

type Float = Expr<"f32">;

const fractionBits = 23;
const exponentBias = 127;
/** ln 2 in two parts. The first has so few bits that its product with any exponent is exact. */
const ln2High = 22713 / 32768;
const ln2Low = Math.LN2 - ln2High;

const floatOperand = (value: unknown, where: string): Float => new Expr(operandsIn(floats, [value], where)[0]);

/** By Horner's rule. The constant term comes first. */
const polynomial = (x: Float, coefficients: readonly number[]): Float =>
  coefficients.map((each) => cast("f32", each)).reduceRight((higher, each) => higher.mul(x).add(each));

const powerOfTwo = (exponent: Expr<"i32">): Float => bitcast("f32", exponent.add(exponentBias).shl(fractionBits));

/** e to the power `value`, to about one unit in the last place. */
export function exp(value: Operand<"f32">): Float {
  warnOfIgnored("exp", arguments, 1);
  // Past these ends the result is already 0 or infinite.
  const x = clamp(floatOperand(value, "exp"), -104, 89);
  const twos = round(x.mul(Math.LOG2E));
  const rest = x.sub(twos.mul(ln2High)).sub(twos.mul(ln2Low));
  const series = polynomial(rest, [1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720, 1 / 5040]);
  const nearOne = rest.mul(rest).mul(series).add(rest).add(1);
  // One factor could not reach the subnormal results, or the greatest finite ones.
  const exponent = cast("i32", twos);
  const half = exponent.shr(1);
  return nearOne.mul(powerOfTwo(half)).mul(powerOfTwo(exponent.sub(half)));
}

const bitsOfRootHalf = 0x3f3504f3;

/** The natural logarithm, to about one unit in the last place. It is -Infinity at 0, and NaN below. */
export function log(value: Operand<"f32">): Float {
  warnOfIgnored("log", arguments, 1);
  const x = floatOperand(value, "log");
  const isSubnormal = x.lt(2 ** (1 - exponentBias));
  const bits = bitcast("i32", select(isSubnormal, x.mul(2 ** fractionBits), x));
  // x = 2^twos * (1 + f), with 1 + f between the square roots of 1/2 and 2.
  const exponent = bits.sub(bitsOfRootHalf).shr(fractionBits);
  const f = bitcast("f32", bits.sub(exponent.shl(fractionBits))).sub(1);
  const twos = cast("f32", exponent.sub(select(isSubnormal, fractionBits, 0)));
  // log(1 + f) = 2 atanh(s), arranged so that the exact f carries most of the result.
  const s = f.div(f.add(2));
  const square = s.mul(s);
  const series = square.mul(polynomial(square, [2 / 3, 2 / 5, 2 / 7, 2 / 9]));
  const halfSquare = f.mul(f).mul(0.5);
  const finite = s.mul(halfSquare.add(series)).add(twos.mul(ln2Low)).sub(halfSquare).add(f).add(twos.mul(ln2High));
  return select(x.gt(0), select(x.lt(Infinity), finite, x), select(x.eq(0), cast("f32", -Infinity), Number.NaN));
}
