/** Word `index` of a seeded sequence: a counter through MurmurHash3's finaliser. */
export function randomWord(index: number, seed: number): number {
  let word = index + Math.imul(seed, 0x9e3779b9);
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return (word ^ (word >>> 16)) >>> 0;
}

export function randomWords(length: number, seed: number): Uint32Array {
  const words = new Uint32Array(length);
  for (let index = 0; index < length; index++) words[index] = randomWord(index, seed);
  return words;
}

export function randomBytes(length: number, seed: number): Uint8Array {
  return new Uint8Array(randomWords(Math.ceil(length / 4), seed).buffer, 0, length);
}

/** Uniform in [-1, 1]. */
export function randomFloats(length: number, seed: number): Float32Array {
  const words = randomWords(length, seed);
  const floats = new Float32Array(words.buffer);
  for (let index = 0; index < length; index++) floats[index] = words[index] / 2 ** 31 - 1;
  return floats;
}
