/** Selects HVX float instructions. A result is converted from its qfloat format only if something needs that. */
import * as b from "../../../../ir/build.ts";
import type { Binary, Expr } from "../../../../ir/expr.ts";
import { halfBits, halfValue } from "../../../../ir/halves.ts";
import { castCarrier } from "../../../../ir/lower/storage/carriers.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import { bits } from "../../isa/floats.ts";
import { packedWord, splatWord } from "../graph/constants.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { evenAndOdd, type Lanes } from "../lanes.ts";
import type { Selector } from "../selector.ts";
import { narrowSource } from "./resize.ts";

const toSingle = "V.sf=V.qf32";
const names: Readonly<Partial<Record<string, string>>> = { add: "vadd", sub: "vsub", mul: "vmpy" };

/** The qfloat that a value was converted from, if it was. */
const unconverted = ({ op, args }: Value): Value | undefined => (op === toSingle ? args[0] : undefined);

const asQfloat = (graph: Graph, value: Value): Value =>
  unconverted(value) ?? graph.op("V.qf32=vadd(V.sf,V.sf)", value, splatWord(graph, bits(-0)));

/** `e` as a vector of `f16`, if it is one that was widened, or a constant that could have been. */
function asHalves(e: Expr): Expr | undefined {
  const [x] = e.args;
  if (e.kind === "cast") return x.type === "f16" ? x : undefined;
  if (e.kind !== "broadcast") return undefined;
  if (x.kind === "cast" && x.args[0].type === "f16") return b.broadcast(x.args[0], e.lanes);
  if (x.kind !== "constant" || !Object.is(halfValue(halfBits(Number(x.value))), x.value)) return undefined;
  return b.bitcast("f16", b.constant("u16", halfBits(Number(x.value)), e.lanes));
}

function halvesOf(s: Selector, e: Expr): Expr[] | undefined {
  const halves = e.kind === "binary" && names[e.op] && !s.legality.inScalars(e) ? e.args.map(asHalves) : [undefined];
  return halves.includes(undefined) ? undefined : (halves as Expr[]);
}

/** The product of two halves is exact in 32 bits. One alone is multiplied by 1. */
function widened(s: Selector, factors: readonly Expr[], wanted: Lanes): Value {
  const { graph } = s;
  const { lanes, half } = narrowSource(s, factors.find(({ kind }) => kind !== "broadcast") ?? factors[0], wanted);
  const [x, y = splatWord(graph, packedWord(16, halfBits(1)))] = factors.map((each) => s.register(each, lanes));
  return graph.op(toSingle, graph.half(graph.op("VV.qf32=vmpy(V.hf,V.hf)", x, y), half));
}

function narrowed(s: Selector, x: Expr, lanes: Lanes): Value {
  const { graph } = s;
  const halves = halvesOf(s, x)?.map((each) => s.register(each, lanes));
  if (halves) return graph.op("V.hf=V.qf16", graph.op(`V.qf16=${names[(x as Binary).op]}(V.hf,V.hf)`, ...halves));
  const [even, odd] = evenAndOdd(lanes).map((half) => asQfloat(graph, s.register(x, half)));
  return graph.op("V.hf=VV.qf32", graph.pair(even, odd));
}

function arithmetic(graph: Graph, name: string, x: Value, y: Value): Value {
  const [quickX, quickY] = [unconverted(x), unconverted(y)];
  if (quickX && quickY) return graph.op(`V.qf32=${name}(V.qf32,V.qf32)`, quickX, quickY);
  if (quickX && name !== "vmpy") return graph.op(`V.qf32=${name}(V.qf32,V.sf)`, quickX, y);
  if (quickY && name === "vadd") return arithmetic(graph, name, y, x);
  return graph.op(`V.qf32=${name}(V.sf,V.sf)`, x, y);
}

/** A cast to a float, or an operator on floats that `float-bits.ts` has left. */
export function selectFloatVector(s: Selector, e: Expr, lanes: Lanes): Value {
  const { graph } = s;
  const [first] = e.args;
  if (e.type === "f16") return narrowed(s, first, lanes);
  if (first.type === "f16") return widened(s, [first], lanes);
  if (e.kind !== "binary") return graph.op("V.sf=V.w", s.register(first, lanes));
  const factors = e.op === "mul" && halvesOf(s, e);
  if (factors) return widened(s, factors, lanes);
  const [x, y] = e.args.map((arg) => s.register(arg, lanes));
  const name = names[e.op];
  return name ? graph.op(toSingle, arithmetic(graph, name, x, y)) : graph.op(`V.sf=v${e.op}(V.sf,V.sf)`, x, y);
}

/** A scalar cast or bitcast to or from `f16`, which a register holds as it would a `u16`. */
export function selectScalarHalf(s: Selector, e: Expr): Value {
  const [x] = e.args;
  const carried = x.type === "f16" ? b.bitcast("u16", x) : x;
  if (e.kind === "cast") return s.scalar(simplify(castCarrier(e.type, x.type, carried)));
  return s.scalar(e.type === "u16" ? x : b.cast(e.type === "f16" ? "u16" : e.type, carried));
}
