/** Runs hand-built lowered programs as wasm, and by their plain meaning. */

import { expect } from "vitest";
import { maximumPages, reservedBytes, slotBytes } from "../../backends/wasm/abi.ts";
import { compileWasm } from "../../backends/wasm/compile.ts";
import { applyOperator } from "../../ir/analysis/evaluate.ts";
import { foldBinary } from "../../ir/analysis/fold.ts";
import { arrayClasses } from "../../ir/arrays.ts";
import * as b from "../../ir/build.ts";
import { chunksOf } from "../../ir/lists.ts";
import { store } from "../../ir/stmt.ts";
import { memoised } from "../../ir/traverse.ts";
import { bitsOf, rangeOfType, wrap } from "../../ir/types.ts";

export const integerTypes = ["u8", "i8", "u16", "i16", "u32", "i32", "u64", "i64"];
export const upTo = (length, at = (i) => i) => Array.from({ length }, (_, i) => at(i));
export const worker = b.variable("worker", "index", "loop");
export const dense = (buffer, at, lanes) => b.load(buffer, typeof at === "number" ? b.index(at) : at, upTo(lanes));

function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

export function edgeValues(type) {
  if (type === "bool") return [0, 1];
  if (type === "f32") {
    const sizes = [0, 0.5, 1, 1.5, 2.5, 127.9, 256, 40000, 2 ** 31, 2 ** 32, 2 ** 63, 1e30, 1e-42, Infinity];
    return [Number.NaN, ...sizes.flatMap((size) => [Math.fround(size), Math.fround(-size)])];
  }
  const { min, max } = rangeOfType(type);
  const values = [0n, 1n, 2n, 3n, 7n, 8n, 33n, 100n, -1n, -2n, -7n, min, min + 1n, max, max / 2n + 1n, max / 3n];
  return [...new Set(values.map((value) => wrap(type, value)))];
}

export function loop(begin, end, body, style = "serial") {
  const variable = b.variable("i", "index", "loop");
  const [from, to] = [begin, end].map((bound) => (typeof bound === "number" ? b.index(bound) : bound));
  return { kind: "loop", variable, begin: from, end: to, style, func: "f", body: body(variable) };
}

/** The buffers and arguments of one program. */
export class Bench {
  contents = new Map();
  arguments = new Map();
  random = seeded(1);

  buffer(type, values, range) {
    const buffer = { name: `buffer${this.contents.size}`, type, range };
    this.contents.set(buffer, values);
    return buffer;
  }

  /** Floats are small whole numbers, so that their sums are exact in any order. */
  randomBuffer(type, length, low, high) {
    const bits = () => upTo(4, () => BigInt(this.random(65536))).reduce((all, part) => (all << 16n) | part);
    if (type === "f32")
      return this.buffer(
        type,
        upTo(length, () => this.random(17) - 8),
      );
    if (low === undefined)
      return this.buffer(
        type,
        upTo(length, () => wrap(type, bits())),
      );
    const values = upTo(length, () => wrap(type, BigInt(low + this.random(high - low + 1))));
    return this.buffer(type, values, { min: BigInt(low), max: BigInt(high) });
  }

  argument(value, type = "index") {
    const variable = b.variable("argument", type, "argument");
    this.arguments.set(variable, value);
    return variable;
  }

  /** A statement that stores `value` in a buffer of its own. */
  keep(value, name = "result") {
    const stored = value.type === "bool" ? b.cast("u8", value) : value;
    const buffer = this.randomBuffer(stored.type, value.lanes + 1);
    buffer.name = name;
    return store(buffer, b.index(0), stored, upTo(value.lanes));
  }

  compile(body, options = {}) {
    const program = {
      inputs: [...this.contents.keys()].map((buffer) => ({ buffer })),
      outputs: [],
      precomputed: [],
      arguments: [...this.arguments.keys()].map((variable) => ({ variable })),
      worker,
      body,
    };
    return compileWasm(program, {
      sharedMemory: false,
      relaxedSimd: false,
      quadDot: false,
      checked: false,
      profiled: false,
      ...options,
    });
  }

  async run(body, options = {}) {
    const module = await this.compile(body, options);
    const start = options.firstAddress ?? reservedBytes;
    const pages = Math.ceil(start / 65536) + 128;
    const memory = new WebAssembly.Memory({ initial: pages, maximum: maximumPages, shared: options.sharedMemory });
    const frame = new DataView(memory.buffer, start);
    let [slot, next] = [0, start + 128 * Math.ceil(module.frameBytes / 128)];
    for (const [{ type }, value] of this.arguments) {
      const setter = type === "f32" ? "setFloat32" : bitsOf(type) === 64 ? "setBigInt64" : "setInt32";
      frame[setter](slot++ * slotBytes, value, true);
    }
    const results = new Map();
    for (const [buffer, values] of this.contents) {
      const array = new arrayClasses[buffer.type](memory.buffer, next, values.length);
      array.set(values);
      results.set(buffer, array);
      frame.setUint32(slot * slotBytes, next, true);
      frame.setUint32(slot++ * slotBytes + 4, array.byteLength, true);
      next += 128 * Math.ceil(array.byteLength / 128);
    }
    frame.setUint32(slot * slotBytes, next, true);
    const env = {
      memory,
      parallel: (task, at, begin, end) => {
        for (let i = end - 1; i >= begin; i--) exports.task(task, at, i, i + 1, i & 1);
        options.onParallel?.(memory);
      },
      fault: (position) => {
        throw new Error(`outside ${module.bufferNames[position]}`);
      },
    };
    const { exports } = (await WebAssembly.instantiate(module.binary, { env })).instance;
    exports.run(start);
    return { module, results, memory };
  }

  /** Runs `body` both ways and compares every buffer. */
  async check(body, options = {}) {
    const { module, results } = await this.run(body, options);
    const expected = new Map([...this.contents].map(([buffer, values]) => [buffer, [...values]]));
    execute(body, expected, new Map(this.arguments));
    for (const [buffer, actual] of results) {
      const wanted = expected.get(buffer);
      if (wanted.some((value, i) => !Object.is(value, actual[i]))) expect([...actual], buffer.name).toEqual(wanted);
    }
    expect(results.size).toBeGreaterThan(0);
    return module;
  }
}

/** The lanes of an expression by its plain meaning. */
export function evaluator(memory, variables) {
  const evaluate = memoised((e) => {
    const args = e.args.map(evaluate);
    const each = (at) => upTo(e.lanes, at);
    if (e.kind === "constant") return [e.value];
    if (e.kind === "constants") return e.values;
    if (e.kind === "variable") return [variables.get(e)];
    if (e.kind === "broadcast") return each(() => args[0][0]);
    if (e.kind === "load") return each((i) => memory.get(e.buffer)[args[0][0] + e.offsets[i]]);
    if (e.kind === "gather") return each((i) => memory.get(e.buffer)[args[0][0] + Number(args[1][i])]);
    if (e.kind === "shuffle") return e.picks.map((pick) => args.flat()[pick]);
    if (e.kind === "dot") {
      const products = args[0].map((x, i) => BigInt(x) * BigInt(args[1][i]));
      return chunksOf(products, products.length / e.lanes).map((run) =>
        wrap(
          e.type,
          run.reduce((x, y) => x + y),
        ),
      );
    }
    if (e.kind !== "reduceLanes") {
      const operands = (i) => args.map((arg) => arg[i]);
      return each((i) => applyOperator(e, operands(i))).map((x) => (bitsOf(e.type) === 64 ? BigInt(x) : x));
    }
    const run = args[0].length / e.lanes;
    return each((i) => args[0].slice(i * run, (i + 1) * run).reduce((x, y) => foldBinary(e.op, e.type, x, y)));
  });
  return evaluate;
}

function execute(stmt, memory, variables) {
  const evaluate = evaluator(memory, variables);
  const run = (inner) => inner && execute(inner, memory, variables);
  if (stmt.kind === "block") stmt.body.forEach(run);
  else if (stmt.kind === "if") run(evaluate(stmt.condition)[0] ? stmt.whenTrue : stmt.whenFalse);
  else if (stmt.kind === "loop") {
    for (let [i] = evaluate(stmt.begin), [end] = evaluate(stmt.end); i < end; i++) {
      variables.set(stmt.variable, i);
      run(stmt.body);
    }
  } else if (stmt.kind === "store") {
    const values = evaluate(stmt.value);
    const target = memory.get(stmt.buffer);
    const elements = stmt.places.flatMap(({ index, offsets }) => offsets.map((offset) => evaluate(index)[0] + offset));
    for (const [lane, at] of elements.entries()) target[at] = stmt.atomicXor ? target[at] ^ values[lane] : values[lane];
  } else {
    if (stmt.kind === "allocate") memory.set(stmt.buffer, []);
    run(stmt.body);
  }
}
