/** Random expressions in the shapes that the spelling rules look for, and in shapes that just miss them. */

import * as b from "../../ir/build.ts";
import { bitsOf, integerType, isSigned, rangeOfType } from "../../ir/types.ts";
import { integerTypes } from "../interpreter/edges.ts";
import { Terms } from "./terms.ts";

export const axes = ["x", "y"].map(b.pureVariable);

/** For each type, an Input along each axis. */
export const inputs = [...integerTypes, "f32"].flatMap((type) =>
  axes.map((axis) => ({ axis, input: { kind: "input", name: `${type}${axis.name}`, type, rank: 1 } })),
);

function shapes(random) {
  const of = (...options) => random.of(options);
  const type = of(...integerTypes, "u8", "i16");
  const bits = bitsOf(type);
  const { min, max } = rangeOfType(type);
  const wide = integerType(of(true, true, false), Math.min(of(2, 2, 4) * bits, 64));
  const read = (from) =>
    inputs.filter(({ input }) => input.type === from).map(({ axis, input }) => b.call(input, [axis]));
  const narrower = integerType(of(true, false), Math.max(bits / 2, 8));
  const [x, y] = [0, 1].map((i) =>
    of(...Array(4).fill(read(type)[i]), b.shr(read(type)[i], 1), b.cast(type, read(narrower)[i])),
  );
  const [wideX, wideY] = [x, y].map((each) => b.cast(wide, each));
  const number = (value, as = type) => b.constant(as, value);
  /** Mostly the value itself, and now and then its neighbour. */
  const near = (value) => BigInt(value) + of(0n, 0n, 0n, 0n, 1n, -1n);
  const places = of(1, 2, 4, bits - 2, bits - 1);
  const power = 1n << BigInt(places);
  const either = (op, p, q) => b.binary(op, ...of([p, q], [q, p]));
  const down = (e) => of(b.shr(e, near(places)), b.div(e, near(power)));
  const up = (e) => of(b.shl(e, near(places)), b.mul(e, near(power)));
  const low = (e) => of(b.and(e, near(power - 1n)), b.mod(e, near(power)));
  const negated = (e) => of(b.unary("neg", e), b.sub(b.constantLike(e, near(0)), e), b.mul(e, -1));
  /** A select that is meant to give `below` when p is less than q. */
  const choose = (p, q, below, above) => {
    const op = of("lt", "lt", "le");
    return of(b.select(b.binary(op, p, q), below, above), b.select(b.binary(op, q, p), above, below));
  };
  const converted = of(
    (e) => e,
    (e) => e,
    (e) => b.cast(wide, e),
    (e) => b.cast(narrower, e),
  );
  const [limit, divisor] = [of(0, 15, 100, min, max), of(3, 7, 16, -4, 0)];
  const wideSum = b.binary(of("add", "sub"), wideX, of(wideY, wideY, number(of(3, 100, -5), wide)));
  const [bit, sign, one] = [b.and(y, of(1, 1, 3)), b.shr(x, near(bits - 1)), b.shl(number(1), of(y, b.and(y, 3)))];
  const positive = b.add(b.and(y, 7), of(1, 1, 0));
  const halfOfDifferent = b.shr(either("xor", x, y), near(1));
  return [
    () => of(up, down, low)(of(up, down, low)(x)),
    () => either(of("add", "xor"), b.shl(b.cast("u32", x), bits), b.cast("u32", y)),
    () => b.shr(up(x), of(places, places, bits - 1)),
    () => of(up, down, low)(b.and(x, of(0xf0, -16, 0x3c))),
    () => b.binary(of("mul", "div", "mod"), x, one),
    () => b.cast(narrower, b.and(x, near(2 ** bitsOf(narrower) - 1))),
    () => either(of("or", "xor", "add"), converted(up(x)), converted(low(y))),
    () => b.sub(converted(x), of(converted(up(down(x))), up(converted(down(x))), converted(b.and(x, near(-power))))),
    () => b.sub(of(x, b.add(x, y), b.add(x, 3)), b.mul(b.div(x, divisor), near(divisor))),
    () => b.sub(converted(x), converted(either("mul", b.div(x, positive), positive))),
    () => b.sub(converted(x), converted(of(low(x), b.mod(x, divisor)))),
    () =>
      b.binary(
        of("add", "sub"),
        converted(b.add(b.mul(x, of(2, 3, -1)), of(y, number(5)))),
        converted(of(x, number(7))),
      ),
    () => b.binary(of("add", "sub"), of(up, (e) => e)(either("mul", x, y)), of(x, b.mul(x, 3), b.mul(x, bit))),
    () => either("add", x, of(negated(y), number(-3), number(min))),
    () => b.sub(x, negated(y)),
    () => b.add(b.add(x, bit), b.add(x, of(bit, y))),
    () => of(b.xor(x, near(-1)), b.sub(number(near(-1)), x)),
    () => choose(x, y, converted(of(x, y)), converted(of(x, y, b.sub(y, 1)))),
    () => choose(x, positive, x, b.add(positive, of(-1, 1, 2))),
    () => choose(x, number(limit), ...of([x, number(near(limit))], [number(near(limit)), x]).map(converted)),
    () => choose(x, number(near(3)), converted(number(3)), converted(b.min(x, limit))),
    () => choose(x, number(near(50)), converted(b.max(x, limit)), converted(number(50))),
    () => choose(x, number(of(0, 0, 1, 2, -1)), negated(converted(x)), converted(x)),
    () => choose(x, y, b.sub(converted(y), converted(x)), b.sub(converted(x), converted(y))),
    () => choose(x, y, number(near(0)), b.sub(x, y)),
    () => choose(b.add(x, y), of(x, y), number(near(max)), b.add(x, y)),
    () =>
      b.select(
        of(b.lt(b.cast(integerType(!isSigned(type), bits), x), 16), b.and(b.le(number(2), x), b.lt(x, 16))),
        up(x),
        number(1),
      ),
    () => b.select(b.not(b.or(b.lt(x, 3), b.lt(number(20), x))), b.sub(x, 3), b.cast(type, b.lt(x, y))),
    () => either("max", x, negated(x)),
    () => b.sub(either("xor", x, sign), sign),
    () => b.min(b.max(x, of(0, 16, 100)), limit),
    () =>
      b.select(
        of(b.cast("bool", bit), b.binary(of("eq", "ne", "lt"), bit, of(0, 1))),
        number(of(1, 0)),
        number(of(-1, 2)),
      ),
    () => b.sub(b.mul(converted(b.cast(type, b.lt(x, y))), of(2, 200)), 1),
    () =>
      b.select(b.lt(y, 5), ...of([wideX, negated(wideX)], [negated(wideX), wideX], [wideX, b.cast(wide, negated(x))])),
    () => b.cast(of(...integerTypes), either("mul", of(wideX, b.and(wideX, 7)), wideY)),
    () =>
      of(
        (e) => b.max(b.min(e, near(max)), near(min)),
        (e) => b.min(e, max),
        (e) => b.max(e, 0),
      )(wideSum),
    () =>
      of(b.sub(either("max", x, y), y), b.sub(x, either("min", x, y)), either("add", x, either("min", y, b.not(x)))),
    () => b.shr(b.add(wideSum, of(0, 1, 1, 2)), near(1)),
    () => of(b.add(either("and", x, y), halfOfDifferent), b.sub(either("or", x, y), halfOfDifferent)),
    () => b.add(b.shr(x, places), b.and(places === 1 ? x : b.shr(x, near(places - 1)), 1)),
    () => b.shr(b.add(wideX, near(power / 2n)), places),
    () => b.unary("abs", wideSum),
    () => b.div(read("f32")[0], of(2, -0.25, 3, 2 ** 126, 2 ** 127, 2 ** -140, 0)),
  ];
}

export function spelledTerms(seed, rounds) {
  const random = new Terms(seed);
  return Array.from({ length: rounds }, () => shapes(random).map((shape) => shape())).flat();
}
