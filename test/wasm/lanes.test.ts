import { expect, test } from "vitest";
import * as b from "../../ir/build.ts";
import { block, store } from "../../ir/stmt.ts";
import { Bench, dense, integerTypes, upTo } from "./harness.ts";

const widths = ["u8", "i16", "f32", "u64"];

const patterns = (random) => ({
  dense: (i) => i,
  reversed: (i) => -i,
  "every second": (i) => 2 * i,
  "every third": (i) => 3 * i,
  sparse: (i) => 40 * i,
  "one element": () => 0,
  "repeated pairs": (i) => i % 2,
  "repeated triples": (i) => i % 3,
  "repeated fours": (i) => i % 4,
  "each twice": (i) => i >> 1,
  rows: (i) => (i % 2) + 20 * (i >> 1),
  transposed: (i) => (i % 4) * 9 + (i >> 2),
  random: () => random(50),
});

test.each(widths)("loads and stores of %s stay inside their span", async (type) => {
  const bench = new Bench();
  const stmts = Object.entries(patterns(bench.random)).flatMap(([name, at]) =>
    [2, 3, 7, 16, 21].flatMap((lanes) => {
      const offsets = upTo(lanes, at);
      const first = b.index(0 - Math.min(...offsets));
      const tight = () => bench.randomBuffer(type, Math.max(...offsets) - Math.min(...offsets) + 1);
      const loaded = b.load(tight(), first, offsets);
      const computed = b.unary("neg", dense(bench.randomBuffer(type, lanes), 0, lanes));
      return [
        bench.keep(loaded, `${name} ${lanes}`),
        bench.keep(b.cast("i32", loaded), `${name} ${lanes} as i32`),
        store(tight(), first, computed, offsets),
      ];
    }),
  );
  await bench.check(block(stmts), { checked: true });
});

test("places are written in order", async () => {
  const bench = new Bench();
  const places = [3, 0, 4, 3].map((at) => ({ index: bench.argument(at), offsets: [0, 1, 2] }));
  const buffer = bench.randomBuffer("u16", 12);
  await bench.check({ kind: "store", buffer, places, value: dense(buffer, 0, 12) });
});

test.each([...widths, "bool"])("shuffles of %s", async (type) => {
  const bench = new Bench();
  const source = (lanes) => {
    const loaded = dense(bench.randomBuffer(type === "bool" ? "i32" : type, lanes), 0, lanes);
    return type === "bool" ? b.lt(loaded, 0) : bench.random(2) ? loaded : b.unary("neg", loaded);
  };
  const stmts = [[40], [5, 35], [1, 1, 8, 1, 29]].flatMap((sizes) =>
    Object.entries(patterns(bench.random)).flatMap(([name, at]) =>
      [1, 6, 33].map((lanes) => {
        const picks = upTo(lanes, (i) => (at(i) + 400 + (lanes % 4)) % 40);
        return bench.keep(b.shuffle(sizes.map(source), picks), `${name} ${lanes} of ${sizes}`);
      }),
    ),
  );
  await bench.check(block(stmts));
});

test.each(widths)("gathers of %s", async (type) => {
  const bench = new Bench();
  const stmts = [1, 2, 4, 9, 16, 17, 81, 256, 300].flatMap((entries) =>
    [1, 3, 16, 37].flatMap((lanes) =>
      ["u16", "i64"].map((indexType) => {
        const indices = dense(bench.randomBuffer(indexType, lanes, 0, entries - 1), 0, lanes);
        const table = bench.randomBuffer(type, entries + 2);
        return bench.keep(b.gather(table, bench.argument(2), indices, entries), `${lanes} of ${entries}`);
      }),
    ),
  );
  const negative = dense(bench.randomBuffer("i8", 5, -9, 9), 0, 5);
  stmts.push(bench.keep(b.gather(bench.randomBuffer(type, 19), b.index(9), negative)));
  const { notes } = await bench.check(block(stmts), { checked: true });
  expect(notes.map((note) => note.message).join()).toMatch(/300 entries are too many.*not known to be small/);
});

const shapes = [2, 3, 4, 6, 16, 17, 32].flatMap((run) => [1, 2, 5, 16].map((lanes) => [run, lanes]));

test.each([...integerTypes, "f32", "bool"])("reductions of %s", async (type) => {
  const bench = new Bench();
  const ops = type === "f32" ? ["add", "min", "max"] : ["add", "mul", "min", "max", "and", "or", "xor"];
  const stmts = shapes.flatMap(([run, lanes]) => {
    const loaded = dense(bench.randomBuffer(type === "bool" ? "i8" : type, run * lanes), 0, run * lanes);
    const terms = type === "bool" ? b.lt(loaded, 0) : loaded;
    return ops.map((op) => bench.keep(b.reduceLanes(op, terms, lanes), `${op} of ${run} to ${lanes}`));
  });
  await bench.check(block(stmts));
});

test.each(["u8", "i8", "u16", "i16", "u32"])("widening sums of %s", async (type) => {
  const bench = new Bench();
  const stmts = shapes.flatMap(([run, lanes]) => {
    const [x, y] = upTo(2, () => dense(bench.randomBuffer(type, run * lanes), 0, run * lanes));
    return ["i16", "u32", "i64"].flatMap((to) => {
      const product = b.mul(b.cast(to, x), b.cast(to, y));
      const terms = {
        plain: b.cast(to, x),
        product,
        "narrow product": b.cast(to, b.mul(b.cast("i16", x), b.cast("i16", y))),
        difference: b.sub(product, b.cast(to, y)),
        counts: b.cast(to, b.unary("popcount", x)),
      };
      return Object.entries(terms).map(([name, term]) =>
        bench.keep(b.cast("i64", b.reduceLanes("add", term, lanes)), `${name} in ${to}, ${run} to ${lanes}`),
      );
    });
  });
  await bench.check(block(stmts));
});

test("a long run of population counts does not overflow its bytes", async () => {
  const bench = new Bench();
  const ones = bench.buffer(
    "u32",
    upTo(400, () => 2 ** 32 - 1),
  );
  await bench.check(bench.keep(b.reduceLanes("add", b.unary("popcount", dense(ones, 0, 400)), 1)));
});
