/** RDoms of every kind, and reductions over them. */
import type { ElementType } from "bitloom";
import type { Choices } from "./choices.ts";
import { expression } from "./expressions.ts";
import { combined, constantIndex, dataIndex, minus, modulo, paramIndex, shifted } from "./indices.ts";
import type { Index, LoopModel, Scope, Value } from "./model.ts";
import { aNumberType, aSizeOrZero, bitsOf } from "./values.ts";

export interface Domains {
  /** The scope inside the loops. */
  readonly scope: Scope;
  /** Innermost first, like `loops`. */
  readonly rdoms: readonly Index[];
  readonly loops: readonly LoopModel[];
}

interface Bounds {
  readonly min?: Index;
  readonly extent: Index;
  readonly trips: number;
  readonly isConstant?: boolean;
}

function boundsOf(choices: Choices, scope: Scope, most: number): Bounds {
  const { variables } = scope;
  const trips = aSizeOrZero(choices, most);
  const data = (entries: number): Index => dataIndex(choices.part(), scope, entries, 0);
  const sparseRow = (): Bounds => {
    const min = data(7);
    return { min, extent: minus(data(8), min), trips: 4 };
  };
  const dependent = variables.length > 0 ? 1 : 0;
  return choices.run<Bounds>([
    [8, () => ({ extent: constantIndex(trips), trips, isConstant: true })],
    [
      3,
      () => ({ min: constantIndex(choices.of([1, -1, -2, 3])), extent: constantIndex(trips), trips, isConstant: true }),
    ],
    [4, () => ({ extent: paramIndex(scope, choices.chance(0.05) ? -2 : trips), trips })],
    [0.7, () => ({ min: paramIndex(scope, choices.of([1, -3, 0])), extent: paramIndex(scope, trips), trips })],
    [
      dependent * (most > 9 ? 1.2 : 0),
      () => ({ extent: shifted(choices.of(variables), choices.of([1, 0, -2])), trips: 30 }),
    ],
    [dependent * 0.6, () => ({ extent: modulo(choices.of(variables), 5), trips: 3 })],
    [dependent * 0.8, () => ({ min: choices.of(variables), extent: constantIndex(trips), trips, isConstant: true })],
    [0.7, () => ({ extent: data(8), trips: 4 })],
    [0.6, sparseRow],
  ]);
}

/** Declares an RDom, and gives the scope inside it. */
export function declareRDom(scope: Scope, { min, extent, trips, isConstant }: Bounds): Domains {
  const name = scope.draft.name("r");
  const bounds = (min ? [min, extent] : [extent]).map(({ text }) => text.replace(/^cast\(i32, (-?\d+)\)$/, "$1"));
  scope.lines.push(`const ${name} = RDom("${name}", ${bounds.join(", ")});`);
  const first = min ?? constantIndex(0);
  const last = combined("", first, extent, (from, count) => from + count - 1);
  const rdom: Index = {
    text: name,
    span(region) {
      const [from, to, count] = [first.span(region), last.span(region), extent.span(region)];
      return from && to && count && count[1] > 0 ? [from[0], to[1]] : undefined;
    },
  };
  const inside = {
    ...scope,
    variables: [...scope.variables, rdom],
    named: [...scope.named],
    trips: scope.trips * Math.max(trips, 1),
  };
  // A named value may hide an RDom.
  const mayUseRDom = ({ text }: Index): boolean => /\b[rt]\d+\b/.test(text);
  const loop: LoopModel = {
    name,
    reduces: true,
    extent: isConstant ? trips : undefined,
    count: extent,
    hasDependentExtent: mayUseRDom(extent),
    hasDependentMin: mayUseRDom(first),
  };
  return { scope: inside, rdoms: [rdom], loops: [loop] };
}

/** One to `most` nested RDoms. Their bounds use only the variables of `boundsScope`, and each other. */
export function someDomains(choices: Choices, scope: Scope, most: number, boundsScope = scope): Domains {
  const count = Math.min(
    most,
    choices.weighted([
      [7, 1],
      [2.5, 2],
      [0.4, 3],
    ]),
  );
  const longest = scope.trips > 1 ? 5 : [37, 7, 3][count - 1];
  let nest: Domains = { scope, rdoms: [], loops: [] };
  for (let i = 0; i < count; i++) {
    const outside = {
      ...nest.scope,
      variables: [...boundsScope.variables, ...nest.rdoms],
      named: [...boundsScope.named],
    };
    const earlierReads = scope.stage.reads.length;
    const inner = declareRDom(nest.scope, boundsOf(choices.part(), outside, longest));
    for (const read of scope.stage.reads.slice(earlierReads)) read.isInBounds = true;
    nest = { scope: inner.scope, rdoms: [...inner.rdoms, ...nest.rdoms], loops: [...inner.loops, ...nest.loops] };
  }
  return nest;
}

/** A term of a sum. Floats are quarters of small integers, so that their sum is exact in any order. */
export function aSummand(choices: Choices, scope: Scope, type: ElementType, depth: number): string {
  if (type !== "f32") return expression(choices, scope, type, depth);
  return `cast(f32, ${expression(choices.part(), scope, choices.of(["i8", "u8"]), depth)})${choices.chance(0.4) ? ".mul(0.25)" : ""}`;
}

export interface Reduction {
  readonly value: Value;
  /** What it gives a Func of which it is the whole body. */
  readonly loops: readonly LoopModel[];
}

export function aReduction(choices: Choices, outside: Scope, type: ElementType, depth: number): Reduction {
  const op = choices.weighted([
    [type === "bool" ? 0 : 8, "sum"],
    [1.5, "minimum"],
    [1.5, "maximum"],
    [0.6, "argmin"],
    [0.6, "argmax"],
  ]);
  const searches = op.startsWith("arg");
  const { scope, rdoms, loops } = someDomains(choices.part(), outside, searches ? 1 : 3);
  const termType = searches ? aNumberType(choices) : type;
  const term = (op === "sum" ? aSummand : expression)(choices.part(), scope, termType, depth);
  const hasLoops = !searches || bitsOf(termType) <= 32;
  const over = rdoms.length === 1 ? rdoms[0].text : `[${rdoms.map(({ text }) => text).join(", ")}]`;
  return { value: { type: searches ? "i32" : type, text: `${op}(${over}, ${term})` }, loops: hasLoops ? loops : [] };
}
