import { binaryLinear } from "bitloom";
import { randomWords } from "../../src/support/random.ts";
import { type Entrant, hold, type Standings } from "../contest.ts";
import { reportStandings } from "../standings.ts";
import type { Suite } from "../suite.ts";

/** Rows of random signs, each padded with zeros to whole words. */
function randomSigns(bits: number, rows: number, seed: number): Uint32Array {
  const words = Math.ceil(bits / 32);
  const signs = randomWords(words * rows, seed);
  for (let row = 1; row <= rows; row++) signs[row * words - 1] >>>= words * 32 - bits;
  return signs;
}

function plainProduct(weights: Uint32Array, signs: Uint32Array, bits: number): Int32Array {
  const ones = new Uint8Array(2 ** 16);
  for (let half = 1; half < ones.length; half++) ones[half] = ones[half >> 1] + (half & 1);
  const words = Math.ceil(bits / 32);
  const rows = weights.length / words;
  return new Int32Array((rows * signs.length) / words).map((_, index) => {
    const [row, token] = [index % rows, Math.floor(index / rows)];
    let differing = 0;
    for (let word = 0; word < words; word++) {
      const difference = weights[row * words + word] ^ signs[token * words + word];
      differing += ones[difference & 0xffff] + ones[difference >>> 16];
    }
    return bits - 2 * differing;
  });
}

/** Signs against signs. Outputs must equal those of a plain JavaScript loop. */
export const binarySuite: Suite = async (options, { yardstick }) => {
  const contests: Standings[] = [];
  for (const shape of options.shapes) {
    const [bits, rows] = shape;
    const data = randomSigns(bits, rows, 3);
    for (const tokens of options.tokens ?? [64]) {
      const entrants = options.threads.map(
        (threads): Entrant<Uint32Array> => ({
          engine: "bitloom",
          threads,
          prepare: () => binaryLinear({ bits, rows, data }, { threads }),
        }),
      );
      for (const threads of options.native ? options.threads : []) {
        const prepare = (): ReturnType<typeof binaryLinear> =>
          binaryLinear({ bits, rows, data }, { threads, target: "native" });
        entrants.push({ engine: "native", threads, prepare });
      }
      entrants.push({ engine: "yardstick", threads: 1, prepare: () => yardstick?.binary(data, shape, tokens) });
      const name = `signs ${bits}x${rows}, ${tokens} ${tokens === 1 ? "token" : "tokens"}`;
      const input = randomSigns(bits, tokens, 4);
      const expected = plainProduct(data, input, bits);
      const multiplyAdds = bits * rows * tokens;
      contests.push(await hold({ name, multiplyAdds, input, entrants, expected, tolerance: 0 }, options.rounds));
    }
  }
  return reportStandings(contests, options.threads);
};
