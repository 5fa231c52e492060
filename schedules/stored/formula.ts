/** Conditions and bounds, between their stored form and the IR. */
import * as build from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { BinaryOp, Expr, UnaryOp } from "../../ir/expr.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Formula } from "../../ir/schedule.ts";
import {
  bitsOf,
  type ElementType,
  elementTypes,
  isFloat,
  isInteger,
  isStorageOnly,
  rangeFits,
  type Type,
} from "../../ir/types.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { listed, literal } from "./text.ts";

/** Operators and leaves in one formula, written out as a tree. */
export const formulaSizeLimit = 256;

type Accepts = (type: Type) => boolean;
const float: Accepts = (type) => type === "f32";
const integer: Accepts = (type) => isInteger(type) && !isStorageOnly(type);
const numeric: Accepts = (type) => float(type) || integer(type);
const bits: Accepts = (type) => type === "bool" || integer(type);
const computable: Accepts = (type) => !isStorageOnly(type);

// biome-ignore format: a table
const unaryOps: Readonly<Record<UnaryOp, Accepts>> = {
  neg: numeric, abs: numeric, not: bits, popcount: integer, ctz: integer, clz: integer,
  round: float, floor: float, ceil: float, sqrt: float,
};

// biome-ignore format: a table
const binaryOps: Readonly<Record<BinaryOp, Accepts>> = {
  add: numeric, sub: numeric, mul: numeric, div: numeric, min: computable, max: computable,
  and: bits, or: bits, xor: bits, lt: computable, le: computable, eq: computable, ne: computable,
  mod: integer, shl: integer, shr: integer,
  addSaturating: integer, subSaturating: integer, average: integer, averageUp: integer,
};

/** The stored form of `e`, or else what is wrong with it. */
export function formulaOf(e: Expr): Formula | { readonly fault: string } {
  let size = 0;
  let fault: string | undefined;
  const convert = (node: Expr): Formula => {
    if (++size > formulaSizeLimit) fault ??= `has more than ${formulaSizeLimit} parts`;
    if (fault) return 0;
    const [a, b, c] = node.args.map(convert);
    const type = node.type as ElementType;
    switch (node.kind) {
      case "constant":
        if (type === "i32") return Number(node.value);
        return ["constant", type, Object.is(node.value, -0) ? "-0" : String(node.value)];
      case "param":
        return ["param", node.name];
      case "extent":
        return ["extent", node.input.name, node.dimension];
      case "cast":
      case "bitcast":
        return [node.kind, type, a];
      case "unary":
        return [node.op, a];
      case "binary":
        return [node.op, a, b];
      case "select":
        return ["select", a, b, c];
      default:
        if (node.kind === "call") fault = `reads ${quoted(node.callee.name)}`;
        else fault ??= node.kind === "variable" ? `uses ${quoted(node.name)}` : "reads data";
        return 0;
    }
  };
  const formula = convert(e);
  return fault ? { fault } : formula;
}

const isType = (value: unknown): value is ElementType => elementTypes.includes(value as ElementType);

function isConstant(type: unknown, text: unknown): boolean {
  if (!isType(type) || typeof text !== "string") return false;
  if (type === "f32") return /^(NaN|-?Infinity|-?\d+(\.\d+)?(e[-+]?\d+)?)$/.test(text);
  return /^-?\d{1,20}$/.test(text) && rangeFits({ min: BigInt(text), max: BigInt(text) }, isFloat(type) ? "u16" : type);
}

/** Whether `given` has the shape of a formula. Its names and types are checked against a pipeline later. */
export function isFormula(given: unknown): given is Formula {
  let size = 0;
  const check = (value: unknown): boolean => {
    if (++size > formulaSizeLimit) return false;
    if (typeof value === "number") return (value | 0) === value;
    if (!Array.isArray(value) || typeof value[0] !== "string") return false;
    const [head, ...args]: unknown[] = value;
    const [a, b] = args;
    if (head === "param") return args.length === 1 && typeof a === "string";
    if (head === "extent") return args.length === 2 && typeof a === "string" && Number.isInteger(b) && Number(b) >= 0;
    if (head === "constant") return args.length === 2 && isConstant(a, b);
    if (head === "cast" || head === "bitcast") return args.length === 2 && isType(a) && check(b);
    const arity = Object.hasOwn(unaryOps, value[0]) ? 1 : Object.hasOwn(binaryOps, value[0]) ? 2 : undefined;
    return args.length === (head === "select" ? 3 : arity) && args.every(check);
  };
  return check(given);
}

/** A formula in terms of a pipeline's own Params and Inputs. */
export function expressionOf(root: Formula, wanted: "i32" | "bool", pipeline: Pipeline, site: Site): Expr {
  const mistyped = (why: string): Error =>
    refusal(site, "formula-type", why, "cast the operands, and check the types of the pipeline's Params.");
  const find = <T extends { readonly name: string }>(what: string, known: readonly T[], name: string): T => {
    const found = known.find((each) => each.name === name);
    if (found) return found;
    const repair = known.length > 0 ? `one of ${listed(known.map((each) => each.name))}.` : removal;
    throw refusal(site, `unknown-${what.toLowerCase()}`, `The pipeline has no ${what} ${quoted(name)}.`, repair);
  };
  const convert = (formula: Formula): Expr => {
    if (typeof formula === "number") return build.constant("i32", formula);
    const insist = (holds: boolean, operands: readonly Expr[]): void => {
      if (!holds) throw mistyped(`${literal(formula)} cannot take ${operands.map((e) => e.type).join(" and ")}.`);
    };
    switch (formula[0]) {
      case "param":
        return find("Param", pipeline.params, formula[1]);
      case "extent": {
        const input = find("Input", pipeline.inputs, formula[1]);
        if (formula[2] < input.rank) return build.extent(input, formula[2]);
        const why = `${quoted(input.name)} has rank ${input.rank}, so it has no extent ${formula[2]}.`;
        throw refusal(site, "unknown-dimension", why, `a dimension below ${input.rank}.`);
      }
      case "constant":
        return build.constant(formula[1], formula[1] === "f32" ? Number(formula[2]) : BigInt(formula[2]));
      case "cast":
        return build.cast(formula[1], convert(formula[2]));
      case "bitcast": {
        const value = convert(formula[2]);
        insist(bitsOf(value.type) === bitsOf(formula[1]) && value.type !== "bool" && formula[1] !== "bool", [value]);
        return build.bitcast(formula[1], value);
      }
      case "select": {
        const [condition, a, b] = [convert(formula[1]), convert(formula[2]), convert(formula[3])];
        insist(condition.type === "bool" && a.type === b.type, [condition, a, b]);
        return build.select(condition, a, b);
      }
    }
    const a = convert(formula[1]);
    if (formula.length === 2) {
      insist(unaryOps[formula[0]](a.type), [a]);
      return build.unary(formula[0], a);
    }
    const b = convert(formula[2]);
    insist(a.type === b.type && binaryOps[formula[0]](a.type), [a, b]);
    return build.binary(formula[0], a, b);
  };
  const result = convert(root);
  if (result.type === wanted) return result;
  const repair = wanted === "bool" ? "a comparison, such as `.ne(0)`." : "cast(i32, ...) around it.";
  throw refusal(site, "formula-type", `${literal(root)} has type ${result.type}, where ${wanted} is needed.`, repair);
}
