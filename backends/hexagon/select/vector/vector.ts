/** Selects instructions for one register of an integer vector. The first rule that gives a value wins. */

import { rangeOf } from "../../../../ir/analysis/range.ts";
import * as b from "../../../../ir/build.ts";
import { compilerBug } from "../../../../ir/errors.ts";
import type { BinaryOp, Expr, UnaryOp } from "../../../../ir/expr.ts";
import { bitsOf, isSigned } from "../../../../ir/types.ts";
import { shiftCountOf } from "../../../vector/expansions/integers.ts";
import { selectGather } from "../access/vtcm.ts";
import { packedWord, splatWord } from "../graph/constants.ts";
import { knownWord, type Value } from "../graph/graph.ts";
import { type Lanes, laneType } from "../lanes.ts";
import { isFloatOperator, isVtcmGather } from "../legal/legal.ts";
import type { Selector } from "../selector.ts";
import { selectLookup } from "./lookups.ts";
import { selectNarrowing, selectWidening } from "./resize.ts";
import { selectSum } from "./sums.ts";
import { selectFloatVector } from "./vector-floats.ts";

type Rule = (s: Selector, e: Expr, lanes: Lanes) => Value | undefined;

/** One instruction on the operands' registers. `T` is their type, and `S` and `U` its signed and unsigned forms. */
const instruction =
  (pattern: string): Rule =>
  (s, e, lanes) => {
    const types = { T: laneType(e.type), S: laneType(e.type, true), U: laneType(e.type, false) };
    const opcode = pattern.replace(/[TSU]/g, (letter) => types[letter as keyof typeof types]);
    return s.graph.op(opcode, ...e.args.map((arg) => s.register(arg, lanes)));
  };

const ofWidth =
  (bits: number, rule: Rule): Rule =>
  (s, e, lanes) =>
    bitsOf(e.type) === bits ? rule(s, e, lanes) : undefined;

const splat: Rule = (s, e) => {
  const [value, bits] = [s.scalar(e.args[0]), bitsOf(e.type)];
  const known = knownWord(value);
  if (known !== undefined) return splatWord(s.graph, packedWord(bits, known));
  return s.graph.op(bits === 32 ? "V=vsplat(R)" : `V.${laneType(e.type, true)}=vsplat(R)`, value);
};

const resize: Rule = (s, e, lanes) => {
  const [to, from] = [bitsOf(e.type), bitsOf(e.args[0].type)];
  if (to === from) return s.register(e.args[0], lanes);
  return to > from ? selectWidening(s, e, lanes) : selectNarrowing(s, e, lanes);
};

const choice: Rule = (s, { args: [condition, ...sides] }, lanes) => {
  const values = sides.map((side) => s.register(side, lanes));
  const { value, negated } = s.mask(condition, lanes);
  return s.graph.op("V=vmux(Q,V,V)", value, ...(negated ? values.reverse() : values));
};

const multiplyBytes: Rule = (s, e, lanes) => {
  const products = s.graph.op("VV.h=vmpy(V.b,V.b)", ...e.args.map((arg) => s.register(arg, lanes)));
  return s.graph.op("V.b=vshuffe(V.b,V.b)", s.graph.half(products, 1), s.graph.half(products, 0));
};

const multiplyWords: Rule = (s, e, lanes) => {
  const [x, y] = e.args.map((arg) => s.register(arg, lanes));
  return s.graph.op("V.w+=vmpyie(V.w,V.uh)", s.graph.op("V.w=vmpyieo(V.h,V.h)", x, y), x, y);
};

/** Halfwords shift once the bits that would cross into the next byte are cleared. */
const shiftBytesLeft: Rule = (s, { type, lanes: count, args: [x, y] }, lanes) => {
  const amount = b.and(b.cast("u8", y.args[0]), 7);
  const known = b.constantValue(y);
  const kept =
    known === undefined ? b.shr(b.constant("u8", 255), amount) : b.constant("u8", 255 >> (Number(known) & 7));
  const isClear = known !== undefined && rangeOf(x).min >= 0n && rangeOf(x).max <= rangeOf(kept).min;
  const cleared = isClear ? x : b.and(x, b.broadcast(b.cast(type, kept), count));
  const shift = known === undefined ? s.scalar(amount) : s.graph.word(Number(known) & 7);
  return s.graph.op("V.h=vasl(V.h,R)", s.register(cleared, lanes), shift);
};

const shift: Rule = (s, e, lanes) => {
  const [x, y] = e.args;
  const bits = bitsOf(e.type);
  const name = b.isBinary(e, "shl") ? "vasl" : isSigned(e.type) && bits > 8 ? "vasr" : "vlsr";
  if (y.kind === "broadcast") {
    const type = laneType(e.type, name !== "vlsr");
    return s.graph.op(`V.${type}=${name}(V.${type},R)`, s.register(x, lanes), s.scalar(y.args[0]));
  }
  const [type, count] = [laneType(e.type, true), shiftCountOf(e)];
  return s.graph.op(`V.${type}=${name}(V.${type},V.${type})`, s.register(x, lanes), s.register(count, lanes));
};

const countBitsOfBytes: Rule = (s, e, lanes) => {
  const { graph } = s;
  const x = s.register(e.args[0], lanes);
  const [even, odd] = [0x00ff00ff, 0xff00ff00].map((mask) =>
    graph.op("V.h=vpopcount(V.h)", graph.op("V=vand(V,V)", x, splatWord(graph, mask))),
  );
  return graph.op("V.b=vshuffe(V.b,V.b)", odd, even);
};

/** By operator, or by kind for a node that has none. `legal.ts` has rewritten whatever is missing here. */
const rules: Readonly<Partial<Record<BinaryOp | UnaryOp | Expr["kind"], readonly Rule[]>>> = {
  broadcast: [splat],
  cast: [resize],
  bitcast: [resize],
  select: [choice],
  gather: [
    (s, e, lanes) => (e.kind === "gather" && isVtcmGather(e) ? selectGather(s, e, lanes) : undefined),
    (s, e, lanes) => (e.kind === "gather" ? selectLookup(s, e, lanes) : undefined),
  ],
  dot: [selectSum],
  add: [selectSum, instruction("V.S=vadd(V.S,V.S)")],
  sub: [selectSum, instruction("V.S=vsub(V.S,V.S)")],
  mul: [ofWidth(8, multiplyBytes), selectSum, multiplyWords],
  shl: [ofWidth(8, shiftBytesLeft), shift],
  shr: [shift],
  and: [instruction("V=vand(V,V)")],
  or: [instruction("V=vor(V,V)")],
  xor: [instruction("V=vxor(V,V)")],
  not: [instruction("V=vnot(V)")],
  min: [instruction("V.T=vmin(V.T,V.T)")],
  max: [instruction("V.T=vmax(V.T,V.T)")],
  addSaturating: [instruction("V.T=vadd(V.T,V.T):sat")],
  subSaturating: [instruction("V.T=vsub(V.T,V.T):sat")],
  average: [instruction("V.T=vavg(V.T,V.T)")],
  averageUp: [instruction("V.T=vavg(V.T,V.T):rnd")],
  abs: [instruction("V.S=vabs(V.S)")],
  clz: [instruction("V.U=vcl0(V.U)")],
  popcount: [ofWidth(8, countBitsOfBytes), ofWidth(16, instruction("V.h=vpopcount(V.h)")), selectSum],
};

export function selectVector(s: Selector, e: Expr, lanes: Lanes): Value {
  if (isFloatOperator(e)) return selectFloatVector(s, e, lanes);
  const name = e.kind === "unary" || e.kind === "binary" ? e.op : e.kind;
  for (const rule of rules[name] ?? []) {
    const value = rule(s, e, lanes);
    if (value) return value;
  }
  throw compilerBug(`no HVX rule selects ${name} of ${e.type}`);
}
