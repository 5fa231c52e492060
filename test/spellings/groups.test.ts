/** Speed does not depend on spelling: each group has one cost on Hexagon, and one inner loop in wasm and in C. */
import { compile, emit, explain } from "bitloom";
import { expect, test } from "vitest";
import { bytesFor } from "../../ir/types.ts";
import { randomBytes } from "../../src/support/random.ts";
import { elements, groups } from "./groups.ts";

const arrays = { i8: Int8Array, u16: Uint16Array, i16: Int16Array, u32: Uint32Array, i32: Int32Array };

/** Random elements, after some small ones, so that wide values fall on both sides of a clamp. */
function tensorFor({ type }, seed) {
  const bytes = randomBytes(bytesFor(type, elements), seed).slice();
  const data = new (arrays[type] ?? Uint8Array)(bytes.buffer);
  data.set(Array.from({ length: 64 }, (_, i) => (i - 20) * seed));
  return { data, extents: [elements] };
}

/** The loops of a listing that have no loop inside, by its indentation. */
function innerLoops(listing, opensLoop) {
  const lines = listing.split("\n");
  const depthOf = (line) => line.search(/\S/);
  return lines.flatMap((line, at) => {
    if (!opensLoop.test(line)) return [];
    const end = lines.findIndex((later, i) => i > at && depthOf(later) <= depthOf(line));
    const body = lines.slice(at + 1, end);
    return body.some((each) => opensLoop.test(each)) ? [] : [body.join("\n")];
  });
}

/** How often each instruction stands in each inner loop. */
const instructionsOf = (listing, opensLoop, instruction) =>
  innerLoops(listing, opensLoop).map((body) => {
    const counts = {};
    for (const name of (body.match(instruction) ?? []).sort()) counts[name] = (counts[name] ?? 0) + 1;
    return counts;
  });

async function run(output, options, inputs, extent) {
  const kernel = await compile(output, { ...options, threads: 1, cache: false });
  const given = Object.fromEntries(inputs.map((input, i) => [input.name, tensorFor(input, i + 1)]));
  const bound = kernel.bind({ a: given.a });
  const others = Object.fromEntries(Object.entries(given).filter(([name]) => name !== "a"));
  const { data } = bound.run(others, [extent]);
  const packets = bound.profile?.packets;
  for (const each of [bound, kernel]) each.dispose();
  return { data, packets };
}

async function measure({ build, inputs, extent }, spelling) {
  const [output, schedule] = build(spelling, inputs);
  const { code, notes, algorithm } = await explain(output, { schedule });
  const read = inputs.filter(({ name }) => algorithm.includes(`${name}(`));
  const files = await emit(output, { schedule, target: "c", name: "kernel" });
  const [defined, hexagon, wasm] = [
    await run(output, { target: "interpreter" }, read, extent),
    await run(output, { target: "hexagon", schedule }, read, extent),
    await run(output, { target: "wasm", schedule }, read, extent),
  ];
  expect(hexagon.data, `${spelling} on Hexagon`).toEqual(defined.data);
  expect(wasm.data, `${spelling} in wasm`).toEqual(defined.data);
  expect(notes, `${spelling}`).toEqual([]);
  return {
    data: defined.data,
    packets: hexagon.packets,
    wasm: instructionsOf(code, /\(loop\b/, /(?<=\()(v128|[if]\d+(x\d+)?)\.(?!const)\w+/g),
    c: instructionsOf(files["kernel.c"], /^\s*for \(/, /\w+(?=\()|(?<= )[-+*/%&|^<>=!]+(?= )|~/g),
  };
}

test("the table has at least 40 respellings", () => {
  expect(Object.values(groups).flatMap(({ spellings }) => spellings.slice(1)).length).toBeGreaterThanOrEqual(40);
});

test.each(Object.entries(groups))("%s", async (_, group) => {
  const first = await measure(group, group.spellings[0]);
  expect(Math.min(first.wasm.length, first.c.length)).toBeGreaterThan(0);
  const packets = [first.packets];
  for (const spelling of group.spellings.slice(1)) {
    const other = await measure(group, spelling);
    expect(other.data, `${spelling}`).toEqual(first.data);
    expect.soft(other.wasm, `${spelling} in wasm`).toEqual(first.wasm);
    expect.soft(other.c, `${spelling} in C`).toEqual(first.c);
    packets.push(other.packets);
  }
  expect(Math.max(...packets) / Math.min(...packets), `packets: ${packets}`).toBeLessThanOrEqual(1.05);
});
