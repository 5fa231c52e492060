/** Spells vector operators that HVX lacks in ones that it has, and says what is left for the scalar unit. */

import { rangeOf } from "../../../../ir/analysis/range.ts";
import * as b from "../../../../ir/build.ts";
import { isBeyondRegisters } from "../../../../ir/build.ts";
import type { Binary, Expr } from "../../../../ir/expr.ts";
import { operatorOf, type Rule, rule } from "../../../../ir/simplify/rule.ts";
import { memoised, permanentMemo } from "../../../../ir/traverse.ts";
import { bitsOf, integerType, isFloat, isSigned, type Type } from "../../../../ir/types.ts";
import { isLogic, masksMoveAsBytes, selectOfMasks } from "../../../vector/expansions/booleans.ts";
import { commonExpansions } from "../../../vector/expansions/common.ts";
import {
  divisionByConstant,
  divisionByReciprocal,
  divisionThroughFloats,
} from "../../../vector/expansions/division.ts";
import { conversionInIntegers, floatsInIntegers } from "../../../vector/expansions/float-bits.ts";
import {
  extremeBySelect,
  integerRule,
  negationBySubtracting,
  zeroCountByPopcount,
} from "../../../vector/expansions/integers.ts";
import { reductionByHalving } from "../../../vector/expansions/reductions.ts";
import { dotRules } from "../../../vector/idioms/dots.ts";
import { isIntegerCast, withoutSignCasts } from "../../../vector/idioms/operands.ts";
import { type Legalize, legalizer, only } from "../../../vector/legalize.ts";
import { type Dsp, firstWithFloats } from "../../versions.ts";
import { lanesPerRegister } from "../lanes.ts";
import { hvxDots } from "./dots.ts";
import { readsWindows } from "./ramps.ts";

/** The most entries that a byte can choose among. */
export const largestTable = 256;
/** With this few lanes, moving them out of a vector costs more than HVX saves. */
export const fewLanes = 2;

const isDivision = (e: Expr): boolean => b.isBinary(e, "div") || b.isBinary(e, "mod");

export const isVtcmGather = (e: Expr): boolean => e.kind === "gather" && isBeyondRegisters(e) && !readsWindows(e);

/** Whether widening made `e`, so that its even lanes lie in other registers than its odd ones. */
function isWidened(e: Expr, depth = 3): boolean {
  if (isIntegerCast(e) && bitsOf(e.args[0].type) < bitsOf(e.type)) return true;
  const passesOrderOn = e.kind === "binary" || e.kind === "unary" || e.kind === "select" || withoutSignCasts(e) !== e;
  return depth > 0 && passesOrderOn && e.args.some((arg) => isWidened(arg, depth - 1));
}

const castRule = (name: string, apply: (type: Type, x: Expr) => Expr | false): Rule =>
  rule(name, ["cast"], (e) => !isFloatOperator(e) && e.type !== "bool" && apply(e.type, e.args[0]));

const castOfUniform = castRule("cast-of-uniform", (type, x) => {
  if (x.kind === "broadcast") return b.broadcast(b.cast(type, x.args[0]), x.lanes);
  return x.kind === "constants" && x.type === "bool" && b.constants(type, x.values);
});

const castInSteps = castRule("cast-in-steps", (type, x) => {
  const skipsWidth = Math.abs(bitsOf(type) - bitsOf(x.type)) === 24;
  return skipsWidth && b.cast(type, b.cast(integerType(isSigned(x.type), 16), x));
});

/** Shifts of bytes, other than right by one unsigned count, are done in halfwords or with a mask. */
const byteShiftInHalfwords = integerRule("byte-shift-in-halfwords", ["shl", "shr"], (e, x, y) => {
  if (bitsOf(e.type) > 8 || (y.kind === "broadcast" && (b.isBinary(e, "shl") || rangeOf(x).min >= 0n))) return false;
  const wide = integerType(isSigned(e.type), 16);
  const count =
    y.kind === "broadcast" ? b.broadcast(b.cast(wide, b.and(y.args[0], 7)), e.lanes) : b.cast(wide, b.and(y, 7));
  return b.binary((e as Binary).op, b.cast(wide, x), count);
});

/** It is approximate, like all of HVX's float arithmetic. */
const floatDivisionByReciprocal = rule("float-division-by-reciprocal", ["div"], ({ type, lanes, args: [x, y] }) => {
  return type === "f32" && b.mul(x, b.broadcast(b.div(b.constant("f32", 1), y.args[0]), lanes));
});

const sharedRules: readonly Rule[] = [
  ...commonExpansions,
  negationBySubtracting,
  divisionByConstant(32),
  divisionByReciprocal,
  divisionThroughFloats,
];

/** What one machine's HVX can do. */
export class Legality {
  private readonly dsp: Dsp;
  /** What it gives has a selection rule, or is left to the scalar unit. */
  readonly legal: Legalize;

  constructor(dsp: Dsp) {
    this.dsp = dsp;
    const inVectors = (e: Expr): boolean => (e.lanes > 1 || e.kind === "reduceLanes") && !this.inScalars(e);
    this.legal = legalizer([
      ...only(inVectors, ...this.vectorRules(), ...sharedRules),
      ...only((e) => e.lanes === 1 && e.type !== "f16" && e.args[0]?.type !== "f16", ...sharedRules),
    ]);
  }

  /** Why the scalar unit must compute a vector, lane by lane. */
  scalarReason(e: Expr): string | undefined {
    const { machine, vectorFloats } = this.dsp;
    const types = [e, ...e.args.filter((arg) => arg.lanes > 1)].map((each) => each.type);
    const type = types.find((each) => bitsOf(each) === 64 || (each === "f32" && !vectorFloats));
    if (type === "f32" && machine.version >= firstWithFloats) return "HVX floats need the option vectorFloats";
    if (type) return `${machine.name} has no vectors of ${type}`;
    if (e.kind === "unary" && e.op === "sqrt") return "HVX has no square root";
    if (
      isDivision(e) &&
      (e.type === "f32" ? e.args[1].kind !== "broadcast" : b.constantValue(e.args[1]) === undefined)
    ) {
      return "HVX cannot divide";
    }
    if (e.kind === "gather" && (e.entries ?? Infinity) > largestTable && !isVtcmGather(e) && !readsWindows(e)) {
      return `outside VTCM, HVX looks up only tables of at most ${largestTable} entries`;
    }
    return undefined;
  }

  readonly inScalars: (e: Expr) => boolean = memoised(
    (e) => this.scalarReason(e) !== undefined || (e.kind === "cast" && this.inScalars(e.args[0])),
    permanentMemo(),
  );

  prefersScalars(e: Expr): boolean {
    return e.lanes <= fewLanes || this.inScalars(e);
  }

  /** Lanes of the vectors that it prefers are computed from lanes of their operands. */
  opens(e: Expr): boolean {
    if (e.kind === "reduceLanes") return this.inScalars(e) || e.args[0].lanes <= 2 * fewLanes;
    return e.kind === "cast" || this.prefersScalars(e);
  }

  /** The type of the lanes in which a vector of `bool` is made. */
  private readonly maskType: (e: Expr) => Type = memoised((given) => {
    const e = this.legal(given);
    if (e.lanes === 1 || e.type !== "bool" || this.inScalars(e)) return "u8";
    if (isLogic(e)) return this.maskType(e.args[0]);
    return e.args[0].type === "f32" ? "i32" : e.args[0].type;
  }, permanentMemo());

  private vectorRules(): Rule[] {
    const maskToInteger = castRule("mask-to-integer", (type, x) => {
      const [one, zero] = [1, 0].map((value) => b.constant(this.maskType(x), value, x.lanes));
      return b.cast(type, b.select(x, one, zero));
    });
    const convertsWords = this.dsp.machine.version >= 73;
    return [
      ...floatsInIntegers,
      floatDivisionByReciprocal,
      ...only((e) => !convertsWords || e.args[0].type !== "i32", conversionInIntegers),
      ...dotRules(hvxDots),
      castOfUniform,
      ...only((e) => e.args[0].type === "bool", maskToInteger),
      castInSteps,
      masksMoveAsBytes,
      selectOfMasks,
      reductionByHalving((term) => term.lanes > lanesPerRegister(term.type) && isWidened(term)),
      byteShiftInHalfwords,
      ...only((e) => operatorOf(e) === "ctz" || bitsOf(e.type) === 8, zeroCountByPopcount),
      ...only((e) => e.type === "u32", extremeBySelect),
    ];
  }
}

export const isFloatOperator = (e: Expr): boolean =>
  (e.kind === "cast" || e.kind === "unary" || e.kind === "binary") && (isFloat(e.type) || isFloat(e.args[0].type));

const known = new Map<string, Legality>();

/** Each remembers its answers for as long as the expressions live, so there is one for each kind of machine. */
export function legalityOf(dsp: Dsp): Legality {
  const key = `${dsp.machine.name} ${dsp.vectorFloats}`;
  if (!known.has(key)) known.set(key, new Legality(dsp));
  return known.get(key) as Legality;
}
