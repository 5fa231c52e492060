/** Spells vector operators that HVX lacks in ones that it has, and says what is left for the scalar unit. */

import { rangeOf } from "../../../../ir/analysis/range.ts";
import * as b from "../../../../ir/build.ts";
import type { Binary, Expr, Unary } from "../../../../ir/expr.ts";
import { isBeyondRegisters } from "../../../../ir/lower/on-chip.ts";
import { memoised, permanentMemo } from "../../../../ir/traverse.ts";
import { bitsOf, integerType, isFloat, isSigned, type Type } from "../../../../ir/types.ts";
import { expandDivision } from "../../../vector/expansions/division.ts";
import { expandFloat } from "../../../vector/expansions/float-bits.ts";
import * as expand from "../../../vector/expansions/integers.ts";
import { type Dsp, firstWithFloats } from "../../versions.ts";
import { readsWindows } from "./ramps.ts";
import { expandReduction } from "./reductions.ts";

/** The most entries that a byte can choose among. */
export const largestTable = 256;
/** With this few lanes, moving them out of a vector costs more than HVX saves. */
export const fewLanes = 2;

const isDivision = (e: Expr): boolean => b.isBinary(e, "div") || b.isBinary(e, "mod");
export const isLogic = (e: Expr): boolean => "op" in e && ["and", "or", "xor", "not"].includes(e.op);

export const isVtcmGather = (e: Expr): boolean => e.kind === "gather" && isBeyondRegisters(e) && !readsWindows(e);

function expandCast(e: Expr, maskType: (mask: Expr) => Type): Expr | undefined {
  const [x] = e.args;
  if (x.kind === "broadcast") return b.broadcast(b.cast(e.type, x.args[0]), e.lanes);
  if (x.kind === "constants" && x.type === "bool") return b.constants(e.type, x.values);
  if (e.type === "bool") return b.ne(x, 0);
  if (x.type === "bool") {
    const [one, zero] = [1, 0].map((value) => b.constant(maskType(x), value, e.lanes));
    return b.cast(e.type, b.select(x, one, zero));
  }
  const ratio = bitsOf(e.type) / bitsOf(x.type);
  return ratio > 2 || ratio < 1 / 2 ? b.cast(e.type, b.cast(integerType(isSigned(x.type), 16), x)) : undefined;
}

function expandUnary(e: Unary): Expr | undefined {
  const [x] = e.args;
  if (e.op === "neg") return b.sub(b.constantLike(x, 0), x);
  if (e.op === "abs" && !isSigned(e.type)) return x;
  return e.op === "ctz" || (e.op === "clz" && bitsOf(e.type) === 8) ? expand.expandZeroCount(e) : undefined;
}

/** Shifts of bytes, other than right by one unsigned count, are done in halfwords or with a mask. */
function expandByteShift(e: Binary): Expr | undefined {
  const [x, y] = e.args;
  if (y.kind === "broadcast" && (e.op === "shl" || rangeOf(x).min >= 0n)) return undefined;
  const wide = integerType(isSigned(e.type), 16);
  const count =
    y.kind === "broadcast" ? b.broadcast(b.cast(wide, b.and(y.args[0], 7)), e.lanes) : b.cast(wide, b.and(y, 7));
  return b.cast(e.type, b.binary(e.op, b.cast(wide, x), count));
}

function expandBinary(e: Binary): Expr | undefined {
  if (isDivision(e)) return expandDivision(e);
  if ((e.op === "min" || e.op === "max") && e.type === "u32") return expand.expandExtreme(e);
  return (e.op === "shl" || e.op === "shr") && bitsOf(e.type) === 8 ? expandByteShift(e) : undefined;
}

/** Q registers can be compared into and combined. Anything else is done on bytes. */
function expandMask(e: Expr): Expr | undefined {
  if (isLogic(e) && e.kind !== "reduceLanes") return undefined;
  if (e.kind === "unary" || e.kind === "binary") return e.args[0].type === "bool" ? expand.expandBoolean(e) : undefined;
  if (e.kind === "constants") return b.ne(b.constants("u8", e.values), 0);
  if (e.kind === "select") return b.or(b.and(e.args[0], e.args[1]), b.and(b.not(e.args[0]), e.args[2]));
  const bytes = e.args.map((arg) => b.cast("u8", arg));
  return b.ne(b.and(b.withArgs(e, bytes), 1), 0);
}

/** What one machine's HVX can do. */
export class Legality {
  private readonly dsp: Dsp;
  private readonly forms = permanentMemo<Expr | undefined>();

  constructor(dsp: Dsp) {
    this.dsp = dsp;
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

  /** An equal expression whose last operator has a selection rule, or is left to the scalar unit. */
  legal(e: Expr): Expr {
    if (e.lanes === 1 && e.kind !== "reduceLanes") return e;
    if (!this.forms.has(e)) {
      const expansion = this.expansionOf(e);
      this.forms.set(e, expansion && this.legal(expansion));
    }
    return this.forms.get(e) ?? e;
  }

  /** The type of the lanes in which a vector of `bool` is made. */
  private readonly maskType: (e: Expr) => Type = memoised((given) => {
    const e = this.legal(given);
    if (e.lanes === 1 || e.type !== "bool" || this.inScalars(e)) return "u8";
    if (isLogic(e)) return this.maskType(e.args[0]);
    return e.args[0].type === "f32" ? "i32" : e.args[0].type;
  }, permanentMemo());

  private expansionOf(e: Expr): Expr | undefined {
    if (this.inScalars(e)) return undefined;
    if (isFloatOperator(e)) return expandFloat(e, this.dsp.machine.version >= 73);
    if (e.kind === "cast") return expandCast(e, this.maskType);
    if (e.type === "bool") return expandMask(e);
    if (e.kind === "reduceLanes") return expandReduction(e);
    if (e.kind === "unary") return expandUnary(e);
    return e.kind === "binary" ? expandBinary(e) : undefined;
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
