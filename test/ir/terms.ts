/** Random expressions of the IR, and their values lane by lane. */

import { applyOperator } from "../../ir/analysis/evaluate.ts";
import { foldBinary } from "../../ir/analysis/fold.ts";
import * as b from "../../ir/build.ts";
import { memoised, nodesOf } from "../../ir/traverse.ts";
import { bitsOf, rangeOfType, wrap } from "../../ir/types.ts";
import { edgesOf, integerTypes } from "../interpreter/edges.ts";

const numberTypes = [...integerTypes, "f32"];
const types = [...numberTypes, "bool"];
const words = (text) => text.split(" ");
const comparisons = words("lt le eq ne");
const operatorsOf = (type) => {
  if (type === "f32") return [words("neg abs round floor ceil sqrt"), words("add sub mul div min max")];
  if (type === "bool") return [["not"], words("and or xor min max")];
  const binary = "add sub mul div mod min max and or xor shl shr addSaturating subSaturating average averageUp";
  return [words("neg not abs popcount ctz clz"), words(binary)];
};

const edges = new Map(types.map((type) => [type, type === "bool" ? [0, 1] : edgesOf(type)]));
const between = (min, max) => ({ min: BigInt(min), max: BigInt(max) });
const counting = (length, at) => Array.from({ length }, (_, i) => at(i));

const scalars = new Map(types.map((type) => [type, words("a b").map((name) => b.variable(name, type, "argument"))]));
const buffers = new Map(types.map((type) => [type, { name: "data", type }]));
export const counters = [between(0, 3), between(0, 7), between(0, 2 ** 20), between(-40, 40)].map((range, i) =>
  b.variable(`i${i}`, "index", "loop", range),
);
const sizes = [between(0, 2 ** 12), between(1, 2 ** 12)].map((range, i) =>
  b.variable(`n${i}`, "index", "argument", range),
);

export class Terms {
  #state;

  constructor(seed) {
    this.#state = seed;
  }

  below(bound) {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.#state / 2 ** 32) * bound);
  }

  of(options) {
    return options[this.below(options.length)];
  }

  #leaf(type, lanes) {
    const constant = () =>
      this.below(2) && type !== "f32" ? wrap(type, this.of([0n, 1n, -1n, 255n])) : this.of(edges.get(type));
    if (lanes > 1 && this.below(2)) {
      return this.below(2)
        ? b.constants(type, counting(lanes, constant))
        : b.load(
            buffers.get(type),
            b.index(0),
            counting(lanes, () => this.below(8)),
          );
    }
    return b.broadcast(this.below(3) ? this.of(scalars.get(type)) : b.constant(type, constant()), lanes);
  }

  /** Operators and operands often repeat, since most rules look for that. */
  value(type, depth, lanes = 1, favoured = this.below(2 ** 16)) {
    if (depth === 0 || this.below(6) === 0) return this.#leaf(type, lanes);
    const operand = (of = type, count = lanes) => this.value(of, depth - 1, count, favoured);
    const pick = (options) => (this.below(2) ? options[favoured % options.length] : this.of(options));
    const pair = (of) => {
      const first = operand(of);
      return [first, this.of([() => first, () => operand(of), () => operand(of), () => this.#leaf(of, lanes)])()];
    };
    const [unary, binary] = operatorsOf(type);
    const sameWidth = numberTypes.filter((other) => bitsOf(other) === bitsOf(type));
    const shuffled = () => {
      const sources = counting(1 + this.below(2), () => operand(type, this.of([1, 2, 4])));
      const available = sources.reduce((total, source) => total + source.lanes, 0);
      return b.shuffle(
        sources,
        counting(lanes, () => this.below(available)),
      );
    };
    const compared = () => b.binary(pick(comparisons), ...pair(this.of(numberTypes)));
    const reduced = () => b.reduceLanes(this.of(words("add min max xor")), operand(type, 2 * lanes), lanes);
    return pick([
      () => b.unary(pick(unary), operand()),
      ...Array(4).fill(() => b.binary(pick(binary), ...pair(type))),
      ...Array(2).fill(() => b.cast(type, operand(this.below(4) ? this.of(types) : "bool"))),
      () => b.select(operand("bool"), ...pair(type)),
      type === "bool" ? compared : () => b.bitcast(type, operand(this.of(sameWidth))),
      type === "bool" ? compared : type === "f32" ? shuffled : reduced,
      shuffled,
    ])();
  }

  /** An exact integer, such as lowering makes from loops and sizes. */
  index(depth) {
    if (depth === 0) return this.below(5) ? this.of([...counters, ...sizes]) : b.index(this.below(19) - 9);
    const operand = () => this.index(this.below(4) ? depth - 1 : 0);
    const factor = () => this.of([2, 4, 4, 8, 8, 16, 3, 6, 1]);
    const recombined = (x, divisor) => b.add(b.mul(b.div(x, divisor), divisor), b.mod(x, divisor));
    return this.of([
      ...Array(2).fill(() => b.binary(this.of(["add", "add", "sub"]), operand(), operand())),
      ...Array(2).fill(() => b.binary(this.of(["div", "mod"]), operand(), factor())),
      ...Array(2).fill(() => b.binary(this.of(["min", "max"]), operand(), operand())),
      () => b.mul(operand(), this.of([factor(), -factor(), 0])),
      () => b.add(b.mul(operand(), factor()), this.of(counters)),
      () =>
        b.binary(this.of(words("mul div mod and or xor")), operand(), this.of([counters[1], counters[3], sizes[0]])),
      () => b.select(this.comparison(depth - 1), operand(), operand()),
      () => recombined(operand(), factor()),
      () =>
        b.binary(this.of(words("and or xor")), b.add(b.mul(operand(), factor()), this.index(0)), this.below(40) - 9),
    ])();
  }

  comparison(depth) {
    const left = this.index(depth);
    const near = () => b.add(this.of(nodesOf([left]).filter(({ type }) => type === "index")), this.index(0));
    return b.binary(this.of(comparisons), left, this.below(2) ? near() : this.index(depth));
  }

  #edgeOf({ type, range = rangeOfType(type) }) {
    if (type !== "index") return this.of(edges.get(type));
    const [min, max] = [Number(range.min), Number(range.max)];
    return this.of([min, max, min + 1, max - 1, ...Array(3).fill(Math.min(Math.max(min, -9) + this.below(40), max))]);
  }

  /** Gives every variable and element an edge value, unless `given` has one, and evaluates expressions to their lanes. */
  evaluator(given = new Map()) {
    const elements = new Map();
    const element = (type, at) => {
      if (!elements.has(type + at)) elements.set(type + at, this.#edgeOf({ type }));
      return elements.get(type + at);
    };
    const lanesOf = memoised((e) => {
      const operands = e.args.map(lanesOf);
      if (e.kind === "constant") return [e.value];
      if (e.kind === "constants") return e.values;
      if (e.kind === "variable") return [given.get(e) ?? this.#edgeOf(e)];
      if (e.kind === "load") return e.offsets.map((offset) => element(e.type, operands[0][0] + offset));
      if (e.kind === "broadcast") return Array(e.lanes).fill(operands[0][0]);
      if (e.kind === "shuffle") return e.picks.map((pick) => operands.flat()[pick]);
      if (e.kind === "reduceLanes")
        return counting(e.lanes, (i) => foldBinary(e.op, e.type, ...operands[0].slice(2 * i)));
      return counting(e.lanes, (lane) =>
        applyOperator(
          e,
          operands.map((each) => each[lane]),
        ),
      );
    });
    return lanesOf;
  }
}

/** Every node of some random expressions, scalar and vector, of every type. */
export function corpus(seed, count) {
  const terms = new Terms(seed);
  const [x, y] = scalars.get("bool");
  const rare = integerTypes.flatMap((type) => [
    ...[0, 1].map((value) => b.ne(b.cast(type, b.xor(x, y)), value)),
    ...counting(40, () => b.shr(b.shr(scalars.get(type)[0], terms.of(edges.get(type))), terms.of(edges.get(type)))),
  ]);
  return nodesOf(
    rare.concat(
      counting(count, (i) =>
        i % 4 === 0 ? terms.comparison(1 + terms.below(3)) : terms.value(terms.of(types), 3, terms.of([1, 1, 4])),
      ),
    ),
  );
}
