/** A variant of a module differs from it in few places, so a loader carries it as a patch. */

export interface Patches {
  /** These two apply to the plain module. */
  readonly threads: string | undefined;
  readonly relaxed: string | undefined;
  /** This one applies to the threaded module. */
  readonly relaxedThreads: string | undefined;
}

/** A shorter match costs more than its bytes. */
const shortestMatch = 6;
const candidatesTried = 64;

function pushNumber(bytes: number[], value: number): void {
  let rest = value;
  for (; rest > 127; rest >>>= 7) bytes.push((rest & 127) | 128);
  bytes.push(rest);
}

const keyAt = (bytes: Uint8Array, at: number): string => String.fromCharCode(...bytes.subarray(at, at + shortestMatch));

/** Makes a function that finds the longest run of `source` at a place in `target`, starting its search at `near`. */
function matcher(source: Uint8Array, target: Uint8Array): (at: number, near: number) => [from: number, length: number] {
  const places = new Map<string, number[]>();
  for (let at = 0; at + shortestMatch <= source.length; at++) {
    const key = keyAt(source, at);
    if (!places.get(key)?.push(at)) places.set(key, [at]);
  }
  return (at, near) => {
    const all = places.get(keyAt(target, at)) ?? [];
    const first = Math.max(0, all.findLastIndex((place) => place < near) - candidatesTried / 2);
    let best: [number, number] = [0, 0];
    for (const from of all.slice(first, first + candidatesTried)) {
      let length = shortestMatch;
      while (at + length < target.length && source[from + length] === target[at + length]) length++;
      if (length > best[1]) best = [from, length];
    }
    return best;
  };
}

/** Base 64 of steps, each of LEB128 numbers: a count and that many new bytes, then a run of the source to copy. */
export function patchBetween(source: Uint8Array, target: Uint8Array): string {
  const longestMatch = matcher(source, target);
  const patch: number[] = [];
  let [done, near] = [0, 0];
  for (let at = 0; done < target.length; at++) {
    const [from, length] = longestMatch(at, near);
    if (length === 0 && at < target.length) continue;
    pushNumber(patch, at - done);
    for (const byte of target.subarray(done, at)) patch.push(byte);
    pushNumber(patch, from);
    pushNumber(patch, length);
    done = at + length;
    near = from + length;
    at = done - 1;
  }
  return btoa(patch.map((byte) => String.fromCharCode(byte)).join(""));
}

/** Undoes `patchBetween`. */
export function patched(source: Uint8Array, text: string): Uint8Array<ArrayBuffer> {
  const patch = atob(text);
  const bytes: number[] = [];
  let at = 0;
  const number = (byte = patch.charCodeAt(at++)): number => (byte < 128 ? byte : byte - 128 + 128 * number());
  while (at < patch.length) {
    for (let count = number(); count > 0; count--) bytes.push(patch.charCodeAt(at++));
    for (let from = number(), count = number(); count > 0; count--) bytes.push(source[from++]);
  }
  return Uint8Array.from(bytes);
}

/** The loader checks it, since a module from another build would give wrong results without a word. */
export const checksumOf = (bytes: Uint8Array): number =>
  bytes.reduce((sum, byte) => (Math.imul(sum, 33) + byte) >>> 0, 0);
