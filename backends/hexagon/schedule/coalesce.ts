/** Drops copies by giving both sides one register, where their lives and their places in pairs allow it. */
import {
  type Code,
  effectsOf,
  isCopy,
  isVirtual,
  type Operation,
  pairsOf,
  type Register,
  registerAt,
  renameAll,
} from "./code.ts";
import { type LiveRange, livenessOf, overlaps, union } from "./liveness.ts";

/** Registers that are to be one. */
interface Web {
  readonly register: Register;
  range: LiveRange;
  /** Set while all of them hold the one value that this register was given, so that their lives may overlap. */
  value: Register | undefined;
  pair: readonly Register[] | undefined;
  mergedInto: Web | undefined;
}

function websOf(code: Code): Web[] {
  const pairs = pairsOf(code);
  const webs = livenessOf(code).ranges.map(
    (range, register): Web => ({ register, range, value: undefined, pair: pairs.get(register), mergedInto: undefined }),
  );
  const written = new Set<Register>();
  const rewritten = new Set<Register>();
  const writings: (readonly [Operation, Register])[] = [];
  code.forEachOperation((op) => {
    for (const register of effectsOf([op]).writes) {
      (written.has(register) ? rewritten : written).add(register);
      writings.push([op, register]);
    }
  });
  for (const [op, register] of writings) {
    if (rewritten.has(register) || !isVirtual(register)) continue;
    webs[register].value = (isCopy(op) ? webs[registerAt(op, 1)].value : undefined) ?? register;
  }
  return webs;
}

export function coalesce(code: Code): void {
  const webs = websOf(code);
  const find = (register: Register): Web => {
    let web = webs[register];
    while (web.mergedInto) web = web.mergedInto;
    if (web !== webs[register]) webs[register].mergedInto = web;
    return web;
  };

  /** The webs that must merge if these two do. */
  const mergesFor = (a: Web, b: Web): (readonly [Web, Web])[] | undefined => {
    if (!a.pair || !b.pair) return [[a, b]];
    const [first, second] = [a.pair.map(find), b.pair.map(find)];
    return first.indexOf(a) === second.indexOf(b) ? first.map((web, half) => [web, second[half]]) : undefined;
  };
  const agree = (a: Web, b: Web): boolean => a.value !== undefined && a.value === b.value;

  for (const block of code.blocks.toSorted((a, b) => b.frequency - a.frequency)) {
    for (const op of block.bundles.flat().filter(isCopy)) {
      const [to, from] = [0, 1].map((position) => find(registerAt(op, position)));
      const merges = to !== from && isVirtual(to.register) && isVirtual(from.register) && mergesFor(from, to);
      if (!merges || merges.some(([a, b]) => !agree(a, b) && overlaps(a.range, b.range))) continue;
      for (const [kept, gone] of merges) {
        kept.value = agree(kept, gone) ? kept.value : undefined;
        kept.range = union(kept.range, gone.range);
        kept.pair ??= gone.pair;
        gone.mergedInto = kept;
      }
    }
  }
  renameAll(code, (register) => find(register).register);
}
