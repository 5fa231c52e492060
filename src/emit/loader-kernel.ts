/**
 * The part of every loader that checks arguments, owns the module's memory and makes calls. It is text, not a function
 * turned into text, so that emitted bytes do not depend on what built bitloom.
 */
import { reservedBytes } from "../../backends/wasm/abi.ts";
import { limits } from "../../ir/limits.ts";

const checks = `function refuse(code, about, message) {
  const error = new Error(about ? JSON.stringify(about.name) + " " + message : message);
  throw Object.assign(error, { name: "InputError", code });
}

const areWhole = (list, length) => Array.isArray(list) && list.length === length && [...list].every(Number.isInteger);
const lengthOf = (port, elements) => Math.ceil((elements * port.bits) / 8 / port.array.BYTES_PER_ELEMENT);

function countOf(port, extents) {
  const count = areWhole(extents, port.rank) && extents.reduce((total, extent) => total * extent, 1);
  if (count === false || extents.some((extent) => extent < 0 || extent > ${limits.coordinate})) {
    const code = Array.isArray(extents) && extents.length !== port.rank ? "wrong-rank" : "bad-extents";
    refuse(code, port, "needs " + port.rank + " extents, each a whole number from 0 to 2^30.");
  }
  return count > ${limits.bufferElements} ? refuse("too-large", port, "has 2^31 elements or more.") : count;
}

// The bytes of a tensor, made dense.
function bytesOf(port, tensor) {
  const { data, extents, strides } = tensor ?? {};
  if (data?.[Symbol.toStringTag]?.replace("Clamped", "") !== port.array.name) {
    refuse("wrong-type", port, "must be { data, extents }, with its data in a " + port.array.name + ".");
  }
  const count = countOf(port, extents);
  if (strides !== undefined && !areWhole(strides, port.rank)) refuse("bad-strides", port, "has unusable strides.");
  const reach = (sign) => extents.reduce((sum, n, d) => sum + (n - 1) * Math.max(0, sign * strides[d]), 0);
  const length = lengthOf(port, strides && count ? reach(1) + reach(-1) + 1 : count);
  if (strides ? data.length < length : data.length !== length) {
    refuse("wrong-length", port, "needs data of length " + length + ", not " + data.length + ".");
  }
  if (!strides) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  const dense = new port.array(lengthOf(port, count)), { bits } = port, each = 8 / bits;
  let to = 0;
  const copy = (d, from) => {
    if (d >= 0) for (let i = 0; i < extents[d]; i++) copy(d - 1, from + i * strides[d]);
    else if (bits >= 8) dense[to++] = data[from];
    else dense[(to / each) | 0] |= ((data[(from / each) | 0] >> ((from % each) * bits)) % 2 ** bits) << ((to++ % each) * bits);
  };
  if (count) copy(port.rank - 1, reach(-1));
  return new Uint8Array(dense.buffer);
}`;

export const paramSource = `function scalarOf(port, given) {
  const { type, access } = port, view = new DataView(new ArrayBuffer(8));
  if (type === "f32" ? typeof given === "number" : type === "bool" && [true, false, 0, 1].includes(given)) return +given;
  if (type !== "f32" && type !== "bool" && (typeof given === "bigint" || Number.isSafeInteger(given))) {
    const value = access.startsWith("Big") ? BigInt(given) : Number(given);
    view["set" + access](0, value);
    if (view["get" + access](0) === value) return value;
  }
  refuse("bad-param", port, "must be a value of type " + type + ", not " + String(given) + ".");
}`;

const heap = `// First fit. A block is free again when the last hold on it is released.
class Heap {
  blocks = [{ address: 0, end: ${reservedBytes} }];
  constructor(memory, limit = "A module has at most 4 GiB.") {
    Object.assign(this, { memory, limit });
  }
  take(bytes) {
    const { blocks, memory } = this, size = Math.ceil(bytes / 128) * 128;
    const i = blocks.findIndex(({ end }, j) => end + size <= (blocks[j + 1]?.address ?? Infinity));
    const address = blocks[i].end, block = { address, end: address + size, holds: 1 };
    try {
      if (block.end > memory.buffer.byteLength) memory.grow(Math.ceil((block.end - memory.buffer.byteLength) / 65536));
    } catch {
      refuse("out-of-memory", null, "There is no room for " + bytes + " more bytes. " + this.limit);
    }
    blocks.splice(i + 1, 0, block);
    return block;
  }
  release(block) {
    if (block && --block.holds === 0) this.blocks.splice(this.blocks.indexOf(block), 1);
  }
}`;

const kernel = `// Adds the given inputs to \`values\`, which has a place for each port.
function place(heap, values, inputs) {
  if (typeof inputs !== "object" || !inputs) refuse("bad-inputs", null, "Inputs must be an object.");
  for (const [name, given] of Object.entries(inputs)) {
    const i = ports.findIndex((port) => port.name === name), port = ports[i];
    if (!port) refuse("unknown-input", { name }, "is no Input or Param of this kernel.");
    if (given === undefined) continue;
    if (values[i]) refuse("already-bound", port, "is already bound.");
    const bytes = port.array && bytesOf(port, given);
    if (port.bool && bytes.some((byte) => byte > 1)) refuse("bad-bool", port, "may hold only 0 and 1.");
    values[i] = bytes ? { extents: [...given.extents], block: heap.take(bytes.length) } : { scalar: scalarOf(port, given) };
    if (bytes) new Uint8Array(heap.memory.buffer).set(bytes, values[i].block.address);
  }
}

function write(view, port, { scalar, extents, block }) {
  if (!block) return view["set" + port.access](port.at, scalar, true);
  view.setUint32(port.at, block.address, true);
  for (let d = 0, stride = 1; d < port.rank; stride *= extents[d++]) {
    view.setInt32(port.at + 4 + 4 * d, extents[d], true);
    view.setInt32(port.at + 4 + 4 * (struct.rank + d), stride, true);
  }
}

function read(heap, port, { extents, block, count }) {
  const data = new port.array(heap.memory.buffer, block.address, lengthOf(port, count)).slice();
  if ((count * port.bits) % 8) data[data.length - 1] &= (1 << ((count * port.bits) % 8)) - 1;
  return { data, extents };
}

function kernelOf(module, parent, inputs) {
  const { heap, args, facts } = module, bound = [...parent];
  // Scratch memory stays with the kernel, since precompute() Funcs live there.
  let scratch, unchanged = 0, live = true;
  const free = () => {
    live = false;
    for (const block of [scratch, ...bound.map((value) => value?.block)]) heap.release(block);
    if (--module.kernels === 0) module.stop?.();
  };
  module.kernels++;
  for (const value of parent) if (value?.block) value.block.holds++;
  try {
    place(heap, bound, inputs);
  } catch (error) {
    free();
    throw error;
  }
  const alive = () => live || refuse("disposed", null, "This kernel has been disposed.");
  const structView = () => new DataView(heap.memory.buffer, args);
  const call = (values, results) => {
    const view = structView();
    ports.forEach((port, i) => write(view, port, values[i] ?? refuse("missing-input", port, "has no value.")));
    outputs.forEach((port, i) => write(view, port, results[i]));
    const needed = module.scratch(args), held = scratch ? scratch.end - scratch.address : 0;
    if (needed > held) {
      const old = scratch;
      scratch = heap.take(needed);
      if (unchanged) new Uint8Array(heap.memory.buffer).copyWithin(scratch.address, old.address, old.end);
      heap.release(old);
    }
    const grown = structView();
    grown.setUint32(struct.scratch, scratch?.address ?? 0, true);
    grown.setUint32(struct.scratch + 4, needed, true);
    if (struct.unchanged) grown.setUint32(struct.unchanged, unchanged, true);
    const status = module.run(args);
    const [, code, message] = errors.find(([number]) => number === status) ?? [0, "failed", "Error " + status + "."];
    if (status) refuse(code, null, message);
    if (needed && struct.unchanged) unchanged = ports.reduce((bits, port, i) => bits | (bound[i] && port.unchanged), 1);
  };
  return {
    ...facts,
    run(given, extents, options) {
      alive();
      if (options !== undefined) refuse("unknown-option", null, "An emitted kernel's run takes no options.");
      const values = [...bound], results = [];
      try {
        place(heap, values, given);
        outputs.forEach((port, i) => {
          const wanted = several ? extents?.[i] : extents, count = countOf(port, wanted);
          results.push({ extents: [...wanted], count, block: heap.take(Math.ceil((count * port.bits) / 8)) });
        });
        call(values, results);
        const tensors = outputs.map((port, i) => read(heap, port, results[i]));
        return several ? tensors : tensors[0];
      } finally {
        for (const value of [...values.filter((_, i) => !bound[i]), ...results]) heap.release(value?.block);
      }
    },
    bind: (given) => alive() && kernelOf(module, bound, given),
    dispose: () => void (live && free()),
  };
}`;

export const kernelSource = [checks, heap, kernel].join("\n\n");
