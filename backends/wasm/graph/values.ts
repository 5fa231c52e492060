/** Machine types, constants, and the few instructions that fold as they are built. */
import { foldBitcast } from "../../../ir/analysis/fold.ts";
import { bitsOf, isSigned, type Scalar, type Type } from "../../../ir/types.ts";
import type { Graph, MachineType, Value } from "./graph.ts";

export const machineType = (type: Type): MachineType => (type === "f32" ? type : bitsOf(type) === 64 ? "i64" : "i32");
export const signSuffix = (type: Type): string => (isSigned(type) ? "s" : "u");
export const integerShape = (bits: number): string => `i${bits}x${128 / bits}`;
export const shapeOf = (type: Type): string => (type === "f32" ? "f32x4" : integerShape(bitsOf(type)));

export const i32 = (graph: Graph, value: number): Value => graph.literal("i32", `i32.const ${value | 0}`);

export const knownI32 = (value: Value): number | undefined =>
  value.op.startsWith("i32.const ") ? Number(value.op.slice("i32.const ".length)) : undefined;

function spellFloat(value: number): string {
  if (Number.isFinite(value)) return Object.is(value, -0) ? "-0" : String(value);
  return Number.isNaN(value) ? "nan" : value > 0 ? "inf" : "-inf";
}

export function scalarConstant(graph: Graph, type: Type, value: Scalar): Value {
  if (type === "f32") return graph.literal("f32", `f32.const ${spellFloat(Number(value))}`);
  if (bitsOf(type) === 64) return graph.literal("i64", `i64.const ${BigInt.asIntN(64, BigInt(value))}`);
  return i32(graph, Number(value));
}

export function add32(graph: Graph, a: Value, b: Value): Value {
  const [x, y] = [knownI32(a), knownI32(b)];
  if (x !== undefined && y !== undefined) return i32(graph, x + y);
  return x === 0 ? b : y === 0 ? a : graph.pure("i32", "i32.add", a, b);
}

export function multiply32(graph: Graph, a: Value, b: Value): Value {
  const [x, y] = [knownI32(a), knownI32(b)];
  if (x !== undefined) return y === undefined ? multiply32(graph, b, a) : i32(graph, Math.imul(x, y));
  if (y === 0 || y === 1) return y === 0 ? b : a;
  if (y !== undefined && (y & (y - 1)) === 0) return graph.pure("i32", "i32.shl", a, i32(graph, 31 - Math.clz32(y)));
  return graph.pure("i32", "i32.mul", a, b);
}

export function subtract32(graph: Graph, a: Value, b: Value): Value {
  const y = knownI32(b);
  return y === undefined ? graph.pure("i32", "i32.sub", a, b) : add32(graph, a, i32(graph, -y));
}

const vectorPrefix = "v128.const i64x2 ";

function constantOfBits(graph: Graph, bits: bigint): Value {
  const halves = [bits, bits >> 64n].map((half) => `0x${BigInt.asUintN(64, half).toString(16)}`);
  return graph.vector(vectorPrefix + halves.join(" "));
}

/** The 128 bits of a vector constant. */
export function knownBits(value: Value): bigint | undefined {
  if (!value.op.startsWith(vectorPrefix)) return undefined;
  const [low, high] = value.op.slice(vectorPrefix.length).split(" ").map(BigInt);
  return low | (high << 64n);
}

/** The number of lanes sets their width. */
export function vectorConstant(graph: Graph, lanes: readonly Scalar[]): Value {
  const width = 128 / lanes.length;
  const append = (bits: bigint, lane: Scalar): bigint => (bits << BigInt(width)) | BigInt.asUintN(width, BigInt(lane));
  return constantOfBits(graph, lanes.reduceRight(append, 0n));
}

export const repeated = (graph: Graph, bits: number, value: Scalar): Value =>
  vectorConstant(graph, new Array(128 / bits).fill(value));

/** What a vector lane holds for a constant: a float's bits, or all ones for true. */
export const laneBits = (type: Type, value: Scalar): Scalar =>
  type === "f32" ? foldBitcast("u32", "f32", value) : type === "bool" ? -value : value;

/** Merges constant masks that follow one another. */
export function vectorAnd(graph: Graph, a: Value, b: Value): Value {
  const [x, y] = [knownBits(a), knownBits(b)];
  if (x !== undefined) return y === undefined ? vectorAnd(graph, b, a) : constantOfBits(graph, x & y);
  if (y === (1n << 128n) - 1n) return a;
  if (y !== undefined && a.op === "v128.and" && knownBits(a.args[1]) !== undefined) {
    return graph.vector("v128.and", a.args[0], vectorAnd(graph, a.args[1], b));
  }
  if (b.op === "v128.not") return graph.vector("v128.andnot", a, b.args[0]);
  return graph.vector("v128.and", a, b);
}

export const shiftLanes = (graph: Graph, bits: number, op: string, value: Value, count: number): Value =>
  count === 0 ? value : graph.vector(`${integerShape(bits)}.${op}`, value, i32(graph, count));
