/** Constructors for expressions. They check types and fold nothing; a mismatch here is our bug, not a user's. */
import { compilerBug } from "./errors.ts";
import type * as E from "./expr.ts";
import type { Expr } from "./expr.ts";
import { create, identityOf, intern } from "./intern.ts";
import { bitsOf, isFloat, type Range, rangeOfType, type Scalar, type Type, wrap } from "./types.ts";

function normalise(type: Type, value: Scalar): Scalar {
  if (type === "f32") return Math.fround(Number(value));
  if (type === "index" || isFloat(type)) return Number(value) + 0;
  return wrap(type, BigInt(value));
}

const spell = (value: Scalar): string => (Object.is(value, -0) ? "-0" : String(value));

const smallLimit = 512;
/** Lowering asks for these constantly. */
const smallConstants: Partial<Record<Type, (Expr | undefined)[]>> = {
  index: Array(2 * smallLimit).fill(undefined),
  i32: Array(2 * smallLimit).fill(undefined),
};

/** Integers wrap into the type. With `lanes`, the constant is broadcast. */
export function constant(type: Type, value: Scalar, lanes = 1): Expr {
  const held = normalise(type, value);
  const make = (): Expr => intern<E.Constant>(spell(held), { kind: "constant", type, lanes: 1, args: [], value: held });
  const known = smallConstants[type];
  if (!known || !(Math.abs(Number(held)) < smallLimit)) return broadcast(make(), lanes);
  const slot = Number(held) + smallLimit;
  known[slot] ??= make();
  return broadcast(known[slot], lanes);
}

export const index = (value: number): Expr => constant("index", value);
export const boolean = (value: boolean): Expr => constant("bool", value ? 1 : 0);
/** A constant with the type and lanes of `model`. */
export const constantLike = (model: Expr, value: Scalar): Expr => constant(model.type, value, model.lanes);

/** The value of a constant, broadcast or not. */
export function constantValue(e: Expr): Scalar | undefined {
  if (e.kind === "broadcast") return constantValue(e.args[0]);
  return e.kind === "constant" ? e.value : undefined;
}

/** A user's Var: two of one name are the same. */
export const pureVariable = (name: string): E.Variable =>
  intern<E.Variable>(name, { kind: "variable", type: "i32", lanes: 1, args: [], name, role: "pure" });

/** A variable that equals no other. */
export const variable = (name: string, type: Type, role: E.Variable["role"], range?: Range): E.Variable =>
  create<E.Variable>({ kind: "variable", type, lanes: 1, args: [], name, role, range });

export const param = (name: string, type: Type): E.Param =>
  intern<E.Param>(name, { kind: "param", type, lanes: 1, args: [], name });

export const extent = (input: E.InputDef, dimension: number): Expr =>
  intern<E.Extent>(`${identityOf(input)} ${dimension}`, {
    kind: "extent",
    type: "i32",
    lanes: 1,
    args: [],
    input,
    dimension,
  });

export const call = (callee: E.FuncDef | E.InputDef, args: readonly Expr[]): Expr =>
  intern<E.Call>(identityOf(callee), { kind: "call", type: callee.type, lanes: 1, args, callee });

export const selfRead = (type: Type, args: readonly Expr[]): Expr =>
  intern<E.SelfRead>("", { kind: "self", type, lanes: 1, args });

export function reduce(op: E.ReduceOp, over: readonly E.Domain[], term: Expr): Expr {
  const variables = over.map((domain) => domain.variable);
  const args = [term, ...over.flatMap((domain) => [domain.min, domain.extent])];
  const type = op === "argmin" || op === "argmax" ? "i32" : term.type;
  return intern<E.Reduce>(`${op} ${variables.map((v) => v.id)}`, {
    kind: "reduce",
    type,
    lanes: 1,
    args,
    op,
    variables,
  });
}

export const domainsOf = (e: E.Reduce): E.Domain[] =>
  e.variables.map((variable, i) => ({ variable, min: e.args[1 + 2 * i], extent: e.args[2 + 2 * i] }));

export const cast = (type: Type, value: Expr): Expr =>
  type === value.type ? value : intern<E.Conversion>("", { kind: "cast", type, lanes: value.lanes, args: [value] });

export function bitcast(type: Type, value: Expr): Expr {
  if (type === value.type) return value;
  if (bitsOf(type) !== bitsOf(value.type)) throw compilerBug(`a bit cast from ${value.type} to ${type}`);
  return intern<E.Conversion>("", { kind: "bitcast", type, lanes: value.lanes, args: [value] });
}

export const unary = (op: E.UnaryOp, value: Expr): Expr =>
  intern<E.Unary>(op, { kind: "unary", type: value.type, lanes: value.lanes, args: [value], op });

function requireAlike(what: string, a: Expr, b: Expr): void {
  if (a.type !== b.type || a.lanes !== b.lanes) {
    throw compilerBug(`${what} of ${a.type}x${a.lanes} and ${b.type}x${b.lanes}`);
  }
}

export const isComparison = (op: E.BinaryOp): op is E.CompareOp =>
  op === "lt" || op === "le" || op === "eq" || op === "ne";

/** A number on the right takes the type and lanes of the left operand. */
export function binary(op: E.BinaryOp, a: Expr, right: Expr | Scalar): Expr {
  const b = typeof right === "object" ? right : constantLike(a, right);
  requireAlike(op, a, b);
  const type = isComparison(op) ? "bool" : a.type;
  return intern<E.Binary>(op, { kind: "binary", type, lanes: a.lanes, args: [a, b], op });
}

const operator =
  (op: E.BinaryOp) =>
  (a: Expr, b: Expr | Scalar): Expr =>
    binary(op, a, b);

export const add = operator("add");
export const sub = operator("sub");
export const mul = operator("mul");
export const div = operator("div");
export const mod = operator("mod");
export const min = operator("min");
export const max = operator("max");
export const and = operator("and");
export const or = operator("or");
export const xor = operator("xor");
export const shl = operator("shl");
export const shr = operator("shr");
export const lt = operator("lt");
export const le = operator("le");
export const eq = operator("eq");
export const ne = operator("ne");
export const not = (value: Expr): Expr => unary("not", value);

export const isBinary = (e: Expr, op: E.BinaryOp): boolean => e.kind === "binary" && e.op === op;

export function select(condition: Expr, whenTrue: Expr, whenFalse: Expr): Expr {
  requireAlike("select", whenTrue, whenFalse);
  const { type, lanes } = whenTrue;
  if (condition.type !== "bool" || condition.lanes !== lanes) throw compilerBug("a select's condition");
  return intern<E.Select>("", { kind: "select", type, lanes, args: [condition, whenTrue, whenFalse] });
}

export const within = (value: Expr, low: Expr, high: Expr): Expr =>
  intern<E.Within>("", { kind: "within", type: value.type, lanes: value.lanes, args: [value, low, high] });

export const load = (buffer: E.Buffer, at: Expr, offsets: readonly number[] = [0]): Expr =>
  intern<E.Load>(`${identityOf(buffer)} ${offsets}`, {
    kind: "load",
    type: buffer.type,
    lanes: offsets.length,
    args: [at],
    buffer,
    offsets,
  });

export const gather = (buffer: E.Buffer, base: Expr, indices: Expr, entries?: number): Expr =>
  intern<E.Gather>(`${identityOf(buffer)} ${entries}`, {
    kind: "gather",
    type: buffer.type,
    lanes: indices.lanes,
    args: [base, indices],
    buffer,
    entries,
  });

/** Whether a table is read by its memory's own gathers. A smaller one is quicker to look up in registers. */
export function isBeyondRegisters({ buffer, entries = Infinity, type }: E.Gather): boolean {
  const most = buffer.indirect?.entriesInRegisters;
  return most !== undefined && entries > (bitsOf(type) === 8 ? most.bytes : most.wider);
}

export function broadcast(value: Expr, lanes: number): Expr {
  if (lanes === value.lanes) return value;
  if (value.lanes !== 1) throw compilerBug("a broadcast of a vector");
  return intern<E.Broadcast>("", { kind: "broadcast", type: value.type, lanes, args: [value] });
}

export function constants(type: Type, given: readonly Scalar[]): Expr {
  const values = given.map((value) => normalise(type, value));
  if (values.every((value) => Object.is(value, values[0]))) return constant(type, values[0], values.length);
  return intern<E.ConstantVector>(values.map(spell).join(), {
    kind: "constants",
    type,
    lanes: values.length,
    args: [],
    values,
  });
}

export function shuffle(sources: readonly Expr[], picks: readonly number[]): Expr {
  const [first] = sources;
  if (first.lanes === picks.length && picks.every((pick, lane) => pick === lane)) return first;
  return intern<E.Shuffle>(picks.join(), {
    kind: "shuffle",
    type: first.type,
    lanes: picks.length,
    args: sources,
    picks,
  });
}

export function reduceLanes(op: E.CombineOp, value: Expr, lanes: number): Expr {
  if (lanes === value.lanes) return value;
  if (value.lanes % lanes !== 0) throw compilerBug(`a reduction of ${value.lanes} lanes to ${lanes}`);
  return intern<E.ReduceLanes>(op, { kind: "reduceLanes", type: value.type, lanes, args: [value], op });
}

export const dot = (instruction: string, type: Type, args: readonly Expr[], run: number): Expr =>
  intern<E.Dot>(instruction, { kind: "dot", type, lanes: args[0].lanes / run, args, instruction });

/** The value that a reduction with `op` starts from. */
export function identityFor(op: E.CombineOp, type: Type, lanes = 1): Expr {
  const { min: least, max: greatest } = isFloat(type) ? { min: -Infinity, max: Infinity } : rangeOfType(type);
  const value = { add: 0, or: 0, xor: 0, mul: 1, and: -1, min: greatest, max: least }[op];
  return constant(type, value, lanes);
}

/** `e` with other operands. */
export function withArgs(e: Expr, args: readonly Expr[]): Expr {
  let same = 0;
  while (same < args.length && args[same] === e.args[same]) same++;
  if (same === args.length) return e;
  const [a, b, c] = args;
  switch (e.kind) {
    case "constant":
    case "constants":
    case "variable":
    case "param":
    case "extent":
      return e;
    case "cast":
      return cast(e.type, a);
    case "bitcast":
      return bitcast(e.type, a);
    case "unary":
      return unary(e.op, a);
    case "binary":
      return binary(e.op, a, b);
    case "select":
      return select(a, b, c);
    case "within":
      return within(a, b, c);
    case "call":
      return call(e.callee, args);
    case "self":
      return selfRead(e.type, args);
    case "reduce":
      return reduce(e.op, domainsOf({ ...e, args }), a);
    case "load":
      return load(e.buffer, a, e.offsets);
    case "gather":
      return gather(e.buffer, a, b, e.entries);
    case "broadcast":
      return broadcast(a, e.lanes);
    case "shuffle":
      return shuffle(args, e.picks);
    case "reduceLanes":
      return reduceLanes(e.op, a, e.lanes);
    case "dot":
      return dot(e.instruction, e.type, args, a.lanes / e.lanes);
  }
}
