/** Selects instructions for `f32`, which V66 has only in its scalar unit. */
import * as b from "../../../../ir/build.ts";
import { compilerBug } from "../../../../ir/errors.ts";
import type { Expr } from "../../../../ir/expr.ts";
import { bitsOf, isSigned, type Type } from "../../../../ir/types.ts";
import { bits } from "../../isa/floats.ts";
import type { Graph, Value } from "../graph/graph.ts";
import type { Selector } from "../selector.ts";
import { choose, whenSet } from "./predicates.ts";

type Rule = (graph: Graph, x: Value, y: Value) => Value;

const signBit = 1 << 31;
const quietNaN = 0x7fc00000;

const plain =
  (name: string): Rule =>
  (graph, x, y) =>
    graph.op(`R=${name}(R,R)`, x, y);

const plusProduct = (graph: Graph, total: Value, x: Value, y: Value): Value =>
  graph.op("R+=sfmpy(R,R):lib", total, x, y);
const minusProduct = (graph: Graph, total: Value, x: Value, y: Value): Value =>
  graph.op("R-=sfmpy(R,R):lib", total, x, y);
const signOf = (graph: Graph, x: Value): Value => graph.op("R=and(R,#)", x, signBit);
const negated = (graph: Graph, x: Value): Value => graph.op("R=togglebit(R,#)", x, 31);

/** Correctly rounded: two Newton steps on the reciprocal, and two corrections of the quotient. */
const divide: Rule = (graph, x, y) => {
  const [numerator, denominator] = [graph.op("R=sffixupn(R,R)", x, y), graph.op("R=sffixupd(R,R)", x, y)];
  const refined = (inverse: Value): Value =>
    plusProduct(graph, inverse, minusProduct(graph, graph.word(bits(1)), denominator, inverse), inverse);
  const rest = (quotient: Value): Value => minusProduct(graph, numerator, denominator, quotient);
  const rough = refined(graph.op("R,P=sfrecipa(R,R)", x, y));
  const inverse = refined(rough);
  const first = plusProduct(graph, signOf(graph, numerator), numerator, rough);
  const second = plusProduct(graph, first, rest(first), inverse);
  const scale = graph.secondResult("R,P=sfrecipa(R,R)", x, y);
  return graph.op("R+=sfmpy(R,R,P):scale", second, rest(second), inverse, scale);
};

/** Correctly rounded: Goldschmidt steps on the root and half its reciprocal, then two corrections. */
const squareRoot: Rule = (graph, x) => {
  const half = graph.word(bits(0.5));
  const [seed, radicand] = [graph.op("R,P=sfinvsqrta(R)", x), graph.op("R=sffixupr(R)", x)];
  const rest = (root: Value): Value => minusProduct(graph, radicand, root, root);
  const grown = (value: Value, error: Value): Value => plusProduct(graph, value, value, error);
  const [root0, inverse0] = [
    plusProduct(graph, signOf(graph, x), seed, radicand),
    graph.op("R=sfmpy(R,R)", seed, half),
  ];
  const error0 = minusProduct(graph, half, root0, inverse0);
  const [root1, inverse1] = [grown(root0, error0), grown(inverse0, error0)];
  const root2 = plusProduct(graph, root1, inverse1, rest(root1));
  const inverse2 = grown(inverse1, minusProduct(graph, half, root1, inverse1));
  const scale = graph.secondResult("R,P=sfinvsqrta(R)", x);
  return graph.op("R+=sfmpy(R,R,P):scale", root2, inverse2, rest(root2), scale);
};

/** The instructions give the other operand for a NaN. */
const extreme =
  (name: string): Rule =>
  (graph, x, y) =>
    choose(graph, whenSet(graph.op("P=sfcmp.uo(R,R)", x, y)), graph.word(quietNaN), plain(name)(graph, x, y));

/** From 2^23 up, every float is whole already. */
function round(graph: Graph, x: Value): Value {
  const whole = graph.op("R=convert_w2sf(R)", graph.op("R=convert_sf2w(R)", x));
  const isSmall = graph.op("P=sfcmp.gt(R,R)", graph.word(bits(2 ** 23)), graph.op("R=clrbit(R,#)", x, 31));
  return choose(graph, whenSet(isSmall), graph.op("R=or(R,R)", whole, signOf(graph, x)), x);
}

function floor(graph: Graph, x: Value): Value {
  const nearest = round(graph, x);
  const below = graph.op("R=sfsub(R,R)", nearest, graph.word(bits(1)));
  return choose(graph, whenSet(graph.op("P=sfcmp.gt(R,R)", nearest, x)), below, nearest);
}

const rules: Readonly<Partial<Record<string, Rule>>> = {
  add: plain("sfadd"),
  sub: plain("sfsub"),
  mul: plain("sfmpy"),
  div: divide,
  min: extreme("sfmin"),
  max: extreme("sfmax"),
  neg: negated,
  abs: (graph, x) => graph.op("R=clrbit(R,#)", x, 31),
  sqrt: squareRoot,
  round,
  floor,
  ceil: (graph, x) => negated(graph, floor(graph, negated(graph, x))),
};

const integerName = (type: Type): string => `${isSigned(type) ? "" : "u"}${bitsOf(type) === 64 ? "d" : "w"}`;

/** An operator on floats, or a cast to one. */
export function selectFloat(s: Selector, e: Expr): Value {
  const [x, y] = e.args.map(s.scalar);
  if (e.kind === "cast") return s.graph.op(`R=convert_${integerName(e.args[0].type)}2sf(${x.class})`, x);
  const rule = "op" in e ? rules[e.op] : undefined;
  if (!rule) throw compilerBug("an operator that floats lack reached the Hexagon back end");
  return rule(s.graph, x, y);
}

/** A cast from a float to an integer. The instruction saturates, but gives all ones for a NaN. */
export function selectTruncation(s: Selector, e: Expr): Value {
  const [x, zero] = [s.scalar(e.args[0]), s.scalar(b.constant(e.type, 0))];
  const whole = s.graph.op(`${zero.class}=convert_sf2${integerName(e.type)}(R):chop`, x);
  return choose(s.graph, whenSet(s.graph.op("P=sfcmp.uo(R,R)", x, x)), zero, whole);
}
