import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { binaryLinear, nearest } from "bitloom";
import { expect, test } from "vitest";
import { randomWords } from "../../src/support/random.ts";
import { fashionMnistFile } from "../support/outside.ts";

const wordsFor = (bits) => Math.ceil(bits / 32);

function distance(bits, a, i, b, j) {
  const bitOf = (data, row, k) => (data[row * wordsFor(bits) + (k >> 5)] >> k) & 1;
  let differing = 0;
  for (let k = 0; k < bits; k++) differing += bitOf(a, i, k) ^ bitOf(b, j, k);
  return differing;
}

const shapes = [
  [1, 1, 1],
  [31, 3, 2],
  [32, 5, 33],
  [33, 67, 3],
  [64, 4, 1],
  [65, 130, 35],
  [784, 17, 70],
  [2111, 9, 40],
  [530, 1027, 61],
  [7, 0, 2],
  [7, 2, 0],
];

test.for(shapes)(
  "%i signs in %i rows against %i tokens, whatever lies past a row's end",
  async ([bits, rows, tokens]) => {
    const [data, signs] = [randomWords(wordsFor(bits) * rows, 1), randomWords(wordsFor(bits) * tokens, 2)];
    const dot = (_, i) => bits - 2 * distance(bits, data, i % rows, signs, Math.floor(i / rows));
    const expected = Int32Array.from({ length: rows * tokens }, dot);
    for (const target of ["wasm", "hexagon"]) {
      const layer = await binaryLinear({ bits, rows, data }, { target });
      expect(layer.run(signs)).toEqual(expected);
      layer.dispose();
    }
  },
);

test.for([65_535, 65_536])("rows of %i bits that differ everywhere do not overflow", async (bits) => {
  const layer = await binaryLinear({ bits, rows: 1024, data: new Uint32Array(1024 * 2048) });
  for (const tokens of [1, 32]) {
    expect(new Set(layer.run(new Uint32Array(tokens * 2048).fill(-1)))).toEqual(new Set([-bits]));
  }
  layer.dispose();
});

test.for([0, 1, 7, 300, 500])("the %i nearest come in order, the lowest index first among equals", async (wanted) => {
  const [bits, rows, queries] = [11, 300, 70];
  const [data, asked] = [randomWords(rows, 1), randomWords(queries, 2)];
  const index = await nearest({ bits, rows, data });
  const ranked = Array.from({ length: queries }, (_, query) =>
    Array.from({ length: rows }, (_, row) => [distance(bits, data, row, asked, query), row])
      .sort((a, b) => a[0] - b[0])
      .slice(0, wanted),
  ).flat();
  expect(index.search(asked, wanted)).toEqual({
    k: Math.min(wanted, rows),
    distances: Int32Array.from(ranked, ([least]) => least),
    indices: Int32Array.from(ranked, ([, row]) => row),
  });
  index.dispose();
});

test("bad rows and queries are refused by name", async () => {
  const data = new Uint32Array(4);
  await expect(nearest({ bits: 0, rows: 4, data })).rejects.toThrow(/"bits" from 1/);
  await expect(nearest({ bits: 40, rows: 4, data })).rejects.toThrow(
    /told of 4 rows, but its data holds 2 rows of 2 words/,
  );
  await expect(binaryLinear({ bits: 8, rows: 4, data: new Uint8Array(4) })).rejects.toThrow(/must be a Uint32Array/);
  const index = await nearest({ bits: 40, rows: 2, data });
  expect(() => index.search(new Uint32Array(3))).toThrow(/3 elements, but each row of 40 bits has 2/);
  expect(() => index.search(data, 1.5)).toThrow(/whole number of neighbours, not 1.5/);
  expect([...index.search(data).indices]).toEqual([0, 0]);
});

test("nearest neighbours of Fashion-MNIST match NumPy's", async (context) => {
  const read = (name, header) => gunzipSync(readFileSync(fashionMnistFile(context, name))).subarray(header);
  const images = (set) => {
    const pixels = read(`${set}-images-idx3-ubyte.gz`, 16);
    const data = new Uint32Array((pixels.length / 784) * 25);
    for (let i = 0; i < pixels.length; i++) {
      if (pixels[i] >= 32) data[Math.floor(i / 784) * 25 + ((i % 784) >> 5)] |= 1 << (i % 784);
    }
    return data;
  };
  const index = await nearest({ bits: 784, rows: 60_000, data: images("train") });
  const { indices, distances } = index.search(images("t10k"));
  const [known, wanted] = ["train", "t10k"].map((set) => read(`${set}-labels-idx1-ubyte.gz`, 8));
  const figures = (count) => [
    distances.subarray(0, count).reduce((total, each) => total + each),
    indices.subarray(0, count).filter((row, i) => known[row] === wanted[i]).length,
  ];
  expect([figures(1000), figures(10_000)]).toEqual([
    [30_718, 860],
    [314_044, 8500],
  ]);
  index.dispose();
});
