/** The instructions that compute terms of a sum. */

import * as b from "../../../../ir/build.ts";
import type { Dot, Expr } from "../../../../ir/expr.ts";
import { bitsOf, integerType } from "../../../../ir/types.ts";
import { factorsOf, narrowed, operandsFor } from "../../../vector/idioms/operands.ts";
import { lanesOfRuns, runOf } from "../../../vector/lanes.ts";
import { hasOpcode } from "../../isa/table.ts";
import { packedWord } from "../graph/constants.ts";
import { type Graph, knownWord, type Value } from "../graph/graph.ts";
import { type Lanes, lanesOf, laneType } from "../lanes.ts";
import { resultType } from "../legal/dots.ts";
import type { Selector } from "../selector.ts";

/** Selects the operands of one instruction. If it `accumulates`, it also has a form with `+=`. */
export type Step = (lanes: Lanes) => {
  readonly opcode: string;
  readonly inputs: readonly Value[];
  readonly accumulates: boolean;
};

/** It is given lanes of `narrow`, and makes a pair. */
export interface WideningStep {
  readonly narrow: Expr;
  readonly step: Step;
}

const made = (opcode: string, ...inputs: Value[]): ReturnType<Step> => ({ opcode, inputs, accumulates: true });

/** A word whose lanes of `bits` bits all hold the low bits of `value`. */
function repeated(graph: Graph, bits: number, value: Value): Value {
  const known = knownWord(value);
  if (known !== undefined) return graph.word(packedWord(bits, known));
  return bits === 8 ? graph.op("R=vsplatb(R)", value) : graph.op("R=combine(R.l,R.l)", value, value);
}

const scalarOperand = (s: Selector, e: Expr): Value => repeated(s.graph, bitsOf(e.type), s.lane(e, 0));

/** The word that a register repeats, if it was made from one. */
function splatted(graph: Graph, { op: opcode, inputs: [word] }: Value): Value | undefined {
  if (opcode === "V=vsplat(R)") return word as Value;
  return opcode.endsWith("=vsplat(R)") ? repeated(graph, opcode.startsWith("V.b") ? 8 : 16, word as Value) : undefined;
}

function dotStep(s: Selector, e: Dot): Step {
  const [name, saturates] = e.instruction.split(":");
  const opcode = ([x, y]: readonly Expr[], file: string): string =>
    `V.${resultType(bitsOf(e.type), [x.type, y.type])}=${name}(V.${laneType(x.type)},${file}.${laneType(y.type)})${saturates ? ":sat" : ""}`;
  return ({ picks }) => {
    const runs = lanesOf(lanesOfRuns(picks, runOf(e)));
    const x = s.register(e.args[0], runs);
    if (e.instruction === "vdmpy") return made(opcode(e.args, "R"), x, scalarOperand(s, e.args[1]));
    const y = s.register(e.args[1], runs);
    for (const [operands, vector, word] of [
      [e.args, x, splatted(s.graph, y)],
      [e.args.toReversed(), y, splatted(s.graph, x)],
    ] as const) {
      if (word && hasOpcode(opcode(operands, "R")))
        return { ...made(opcode(operands, "R"), vector, word), accumulates: !saturates };
    }
    return { ...made(opcode(e.args, "V"), x, y), accumulates: !saturates };
  };
}

/** A term whose instruction gives one register. */
export function sameWidthStep(s: Selector, term: Expr): Step | undefined {
  const { graph } = s;
  const type = laneType(term.type, true);
  if (term.kind === "dot") return dotStep(s, term);
  if (term.kind === "unary" && term.op === "popcount" && type === "w") {
    const halves = (lanes: Lanes): Value => graph.op("V.h=vpopcount(V.h)", s.register(term.args[0], lanes));
    return (lanes) => made("V.w=vdmpy(V.h,R.b)", halves(lanes), graph.word(packedWord(8, 1)));
  }
  const [x, y] = factorsOf(term);
  if (x === term) return undefined;
  for (const scalarType of y.kind === "broadcast" ? (["i8", "u8", "i16"] as const) : []) {
    const [scalar, opcode] = [narrowed(y, scalarType), `V.${type}=vmpyi(V.${type},R.${laneType(scalarType)})`];
    if (scalar && hasOpcode(opcode)) return (lanes) => made(opcode, s.register(x, lanes), scalarOperand(s, scalar));
  }
  if (type !== "h" || !b.isBinary(term, "mul")) return undefined;
  return (lanes) => made("V.h=vmpyi(V.h,V.h)", s.register(x, lanes), s.register(y, lanes));
}

function productStep(s: Selector, term: Expr): WideningStep | undefined {
  const bits = bitsOf(term.type);
  const [signed, unsigned] = [true, false].map((sign) => integerType(sign, bits / 2));
  const factors = factorsOf(term);
  if (factors[0].kind === "broadcast" || factors[0].kind === "constants") return undefined;
  for (const file of factors[1].kind === "broadcast" ? ["R", "V"] : ["V"]) {
    for (const types of [
      [unsigned, unsigned],
      [signed, signed],
      [unsigned, signed],
      [signed, unsigned],
    ] as const) {
      const opcode = `VV.${resultType(bits, types)}=vmpy(V.${laneType(types[0])},${file}.${laneType(types[1])})`;
      const operands = hasOpcode(opcode) && operandsFor(factors, types)[0];
      if (!operands || (file === "R" && operands[1].kind !== "broadcast")) continue;
      const [x, y] = operands;
      return {
        narrow: x.kind === "broadcast" ? y : x,
        step: (lanes) => made(opcode, s.register(x, lanes), file === "R" ? scalarOperand(s, y) : s.register(y, lanes)),
      };
    }
  }
  return undefined;
}

/** Two terms in one instruction: narrow vectors, each times a constant byte. */
function pairedStep(s: Selector, terms: readonly Expr[]): WideningStep | undefined {
  const { graph } = s;
  const bits = bitsOf(terms[0].type);
  const factors = terms.map(factorsOf);
  const scales = factors.map(([, scale]) => Number(b.constantValue(scale) ?? Number.NaN));
  const signedScales = scales.map((scale) => (scale << (32 - bits)) >> (32 - bits));
  if (scales.some(Number.isNaN) || signedScales.some((scale) => scale < -128 || scale > 127)) return undefined;
  for (const type of [false, true].map((sign) => integerType(sign, bits / 2))) {
    const [x, y] = factors.map(([value]) => (value.kind === "broadcast" ? undefined : narrowed(value, type)));
    const [wide, narrow] = [laneType(terms[0].type, true), laneType(type)];
    const isSum = scales.every((scale) => scale === 1);
    const opcode = isSum ? `VV.${wide}=vadd(V.${narrow},V.${narrow})` : `VV.${wide}=vmpa(VV.${narrow},R.b)`;
    if (!x || !y || !hasOpcode(opcode)) continue;
    const step: Step = (lanes) => {
      const [u, v] = [s.register(x, lanes), s.register(y, lanes)];
      return isSum ? made(opcode, u, v) : made(opcode, graph.pair(u, v), graph.word(packedWord(8, ...scales)));
    };
    return { narrow: x, step };
  }
  return undefined;
}

/** Covers what it can of the terms that `isFree` accepts with widening instructions, two at a time where possible. */
export function wideningSteps(
  s: Selector,
  terms: readonly Expr[],
  isFree: (term: Expr) => boolean,
): { readonly steps: WideningStep[]; readonly others: Expr[] } {
  const steps: WideningStep[] = [];
  const others: Expr[] = [];
  const isUnscaled = (term: Expr): number => Number(factorsOf(term)[0] === term);
  // Unscaled terms come together, since their instruction needs no pair of registers.
  const waiting = terms.toSorted((x, y) => isUnscaled(y) - isUnscaled(x));
  for (let term = waiting.shift(); term; term = waiting.shift()) {
    const first = term;
    const alone = isFree(first) && (terms.length > 1 || !isUnscaled(first)) ? productStep(s, first) : undefined;
    const partner = alone ? waiting.findIndex((other) => isFree(other) && pairedStep(s, [first, other])) : -1;
    const step = partner < 0 ? alone : pairedStep(s, [first, ...waiting.splice(partner, 1)]);
    if (step) steps.push(step);
    else others.push(first);
  }
  return { steps, others };
}
