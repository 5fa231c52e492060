/** Random sums of weights times activations, under the directives that rewrite them. */
import type { ElementType } from "bitloom";
import type { Choices, Weighted } from "./choices.ts";
import type { Program } from "./program.ts";
import { magnitudeOf, type Options, risksOfAccumulating, risksOfRewrite, type Values } from "./rewrite-limits.ts";
import { daringLines, take } from "./risks.ts";
import { aSizeOrZero, aTensor, bitsOf } from "./values.ts";

/** One side of the product. */
interface Side extends Values {
  readonly type: ElementType;
  /** An `i32`, from a read of the Input. */
  readonly decode: (read: string) => string;
}

function aSide(choices: Choices, types: Weighted<ElementType>): Side {
  const type = choices.weighted(types);
  const levels = 2 ** bitsOf(type);
  const least = type.startsWith("i") ? -levels / 2 : 0;
  const even = (calls: (value: string) => string, meaning: (value: number) => number): Side => {
    const ends = [least, least + levels - 1].map(meaning);
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    const count = Math.min(high - low + 1, levels);
    // Even steps are looked for only among 256 levels.
    return {
      type,
      decode: (read) => calls(`cast(i32, ${read})`),
      levels: count,
      span: count > 256 ? high - low + 1 : count,
      low,
      high,
    };
  };
  const coded = (calls: (value: string) => string, codes: number, low: number, high: number): Side => ({
    ...even(calls, (value) => value),
    levels: Math.min(codes, levels),
    span: high - low + 1,
    low,
    high,
  });
  const [low, count, offset] = [
    choices.of([-1, 0, -2, 1]),
    choices.of([3, 2, 5, 4, 7]),
    choices.of([1, 2, 8, -3, 100]),
  ];
  const mask = choices.of([7, 31, 63]);
  const [high, scale] = [low + count - 1, low < 0 ? 2 : -3];
  return choices.run<Side>([
    [
      4,
      () =>
        even(
          (text) => text,
          (value) => value,
        ),
    ],
    [
      3,
      () =>
        even(
          (text) => `${text}.sub(${offset})`,
          (value) => value - offset,
        ),
    ],
    [
      2,
      () =>
        even(
          (text) => `${text}.mul(${scale}).sub(${levels - 1})`,
          (value) => value * scale - levels + 1,
        ),
    ],
    [
      levels > 4 ? 6 : 2,
      () =>
        even(
          (text) => `clamp(${text}, ${low}, ${high})`,
          (value) => Math.max(low, Math.min(high, value)),
        ),
    ],
    [
      levels > 16 ? 3 : 0,
      () =>
        even(
          (text) => `${text}.and(${mask})`,
          (value) => (value === least ? 0 : mask),
        ),
    ],
    [1, () => ({ ...coded((text) => `select(${text}.gt(0), 1, -1)`, 2, -1, 1), span: 2 })],
    [1, () => coded((text) => `cast(i32, codebook(${text}.and(3)))`, 4, -128, 127)],
    [1, () => coded((text) => `constantTable(i32, [-5, -1, 0, 6])(${text}.and(3))`, 4, -5, 6)],
  ]);
}

/** Calls that shift or scale a side by the same amount in every term. `$` stands for its row or token. */
const aZeroPoint = (choices: Choices, input: string): string =>
  choices.weighted([
    [12, ""],
    [1, `.sub(cast(i32, ${input}(0, $)))`],
    [1, ".add($.mul(1000003))"],
    [1, `.add(${input}.extent(1))`],
    [1, `.mul(cast(i32, ${input}(0, $)).add(77))`],
  ]);

type Offers = Readonly<Record<string, readonly (number | boolean)[]>>;

interface Directives {
  readonly calls: string;
  readonly risks: readonly string[];
}

/** Draws again, a few times, if a draw may be refused. */
function mostlyLegal(choices: Choices, draw: (choices: Choices) => Directives): Directives {
  let drawn = draw(choices.part());
  for (let again = choices.chance(0.1) ? 0 : 8; again > 0 && drawn.risks.length > 0; again--)
    drawn = draw(choices.part());
  return drawn;
}

function aRewrite(choices: Choices, weights: Side, activations: Side, fused: boolean): Directives {
  const groups = (entries: number): number[] => [1, 2, 3, 4, 5].filter((size) => weights.levels ** size <= entries);
  const [lanes, tokens, bits] = [
    [16, 4, 32, 8, 5, 1],
    [2, 3, 1],
    [1, 2, 3],
  ];
  const call =
    (method: string, offers: Offers, always: Options = {}) =>
    (): Directives => {
      const given = Object.entries({ ...offers, lanes })
        .filter(([, values]) => values.length > 0 && choices.chance(0.45))
        .map(([name, values]) => [name, choices.of<number | boolean>(values)])
        .concat(Object.entries({ ...always, ...(fused && { fused }) }));
      const text = given.length === 0 ? "" : `, { ${given.map((option) => option.join(": ")).join(", ")} }`;
      const options: Options = Object.fromEntries(given);
      return { calls: `.${method}("k", "w"${text})`, risks: risksOfRewrite(method, options, weights, activations) };
    };
  const holding = {
    tight: [true],
    prefetch: [true],
    decode: weights.levels <= 256 ? [true] : [],
    unpack: [4, 7, 1, 72],
  };
  const pair = weights.levels * activations.levels;
  const fewLevels = weights.levels <= 256 ? 1 : 0.05;
  return choices.run([
    [4 * fewLevels, call("lookUpByRows", { group: groups(81), bits, mirror: [weights.span % 2 === 1], tokens })],
    [4 * fewLevels, call("lookUpByTokens", { group: groups(256), bits, tables: [1, 2, 3, 5], rows: [8, 5, 16, 64] })],
    [6, call("multiplyByRows", { bytes: [bitsOf(activations.type) <= 8], tokens, ...holding })],
    [
      bitsOf(activations.type) <= 8 ? 2 : 0.1,
      call("multiplyByRows", { tokens, ...holding }, { bytes: true, signed: true }),
    ],
    [weights.span <= 16 ? 3 : 0.2, call("multiplyByRows", holding, { trios: true })],
    [pair <= 1024 ? 3 : 0.1, call("lookUpProducts", { group: [1, 2, 3].filter((g) => pair ** g <= 4096), tokens })],
    [weights.span * activations.span <= 4096 ? 3 : 0.2, call("countBits", { words: [1, 2, 3, 7, 8, 31], tokens })],
    [
      weights.span * activations.span <= 256 ? 5 : 0.2,
      call("packMultiplies", { depth: [2, 2, 3, 4], wide: [true], tokens }),
    ],
  ]);
}

/** Narrow accumulators around the plain sum's own loops. */
function someAccumulators(choices: Choices, sum: ElementType, weights: Side, activations: Side): Directives {
  const type = choices.of<ElementType>(["i16", "i16", "u16", "i8", "u8", "i32"]);
  const [width, factor] = [choices.of([4, 8, 16, 3]), choices.of([2, 4, 3, 8])];
  const widened = `.accumulateIn("k", ${type}, { outer: "block" })`;
  const calls = choices.of([
    widened,
    `.vectorize("k", ${width})${widened}`,
    `.vectorize("m", ${width}).reorder("m.lanes", "k", "n")${widened}`,
    `${widened}.vectorize("k", ${width}).parallel("block")`,
    `.split("m", "m", "mi", ${width}).unroll("k", ${factor}).reorder("k.copies", "mi", "k", "n")${widened}`,
    `.split("k", "k", "ki", ${factor}).accumulateIn("ki", ${type}).accumulateIn("k", i32, { outer: "block" })`,
    `.split("k", "k", "ki", ${factor}).accumulateIn("ki", ${type}).rfactor("k", "part")`,
  ]);
  const terms = calls.includes('"ki"') || calls.includes("unroll") ? factor : 1;
  const types = calls.includes('"k", i32') ? [type, "i32" as const] : [type];
  return { calls, risks: types.flatMap((each) => risksOfAccumulating(each, sum, terms, weights, activations)) };
}

/** How the sum stands in the pipeline. The Func `y` holds it. */
interface Shape {
  readonly lines: (product: (k: string, m?: string, n?: string) => string) => readonly string[];
  /** The Func whose loops the rewrite schedules. */
  readonly holder: string;
  readonly selector?: string;
  /** Whether its weights have more levels than their code unless the rewrite is fused. */
  readonly needsFusing?: true;
  /** How many more terms, rows and tokens it reads than the output's extents and `w.extent(0)` suggest. */
  readonly margin?: number;
}

const anyLength = 'const k = RDom("k", w.extent(0));';

function aShape(choices: Choices, type: ElementType): Shape {
  const vars = choices.chance(0.25) ? "[n, m]" : "[m, n]";
  const out = (value: string): string => `const out = Func("out", [m, n], ${value});`;
  const y = (value: string, variables = "[m, n]"): string => `const y = Func("y", ${variables}, ${value});`;
  const inOrder = vars.slice(1, -1);
  const block = choices.of([8, 3, 32]);
  const ofGroup = choices.of(["w(start, m)", "w(g, m.div(2))", "g.add(n)"]);
  const ofBlock = choices.of(["w(b, m)", "w(0, m)", "a(b, n)"]);
  const outermost = choices.of(["sum", "sum", "maximum"]);
  return choices.weighted<Shape>([
    [6, { holder: "y", lines: (p) => [anyLength, y(`sum(k, ${p("k")})`), "const out = y;"] }],
    [2, { holder: "y", lines: (p) => [anyLength, y(`sum(k, ${p("k")})`, vars), out(`y(${inOrder})`)] }],
    [
      2,
      {
        holder: "y",
        margin: 3,
        lines: (p) => [anyLength, y(`sum(k, ${p("k", "m.add(2)")})`), out("y(m.sub(2), n.add(3)).xor(y(m, n.add(1)))")],
      },
    ],
    [2, { holder: "y.sum", lines: (p) => [anyLength, y(`cast(f32, sum(k, ${p("k")})).mul(0.5)`), "const out = y;"] }],
    [
      2,
      {
        holder: "y.sum",
        lines: (p) => [
          `const [k, b] = [RDom("k", ${block}), RDom("b", w.extent(0).div(${block}))];`,
          y(`sum(b, cast(f32, sum(k, ${p(`b.mul(${block}).add(k)`)})).mul(cast(f32, b.add(m))))`),
          "const out = y;",
        ],
      },
    ],
    [
      2,
      {
        holder: "y",
        margin: 3,
        lines: (p) => [
          'const [k, tap] = [RDom("k", 1, w.extent(0).sub(2)), RDom("tap", -1, 3)];',
          y(`sum([k, tap], ${p("k.add(tap)", "m", "n.add(tap).add(1)")})`),
          "const out = y;",
        ],
      },
    ],
    [
      3,
      {
        holder: "y.sum",
        lines: (p) => [
          `const [k, g, b] = [RDom("k", ${block}), RDom("g", 2), RDom("b", w.extent(0).div(${2 * block}))];`,
          `const start = b.mul(2).add(g).mul(${block});`,
          `const products = sum(g, cast(${type}, ${ofGroup}).mul(sum(k, ${p("start.add(k)")})));`,
          `const minima = sum(g, cast(i32, w(start.add(1), m)).mul(sum(k, cast(i32, a(start.add(k), n)))));`,
          `const scaled = cast(f32, products).mul(cast(f32, ${ofBlock}).add(0.1)).sub(cast(f32, minima));`,
          y(`${outermost}(b, scaled.mul(cast(f32, a(b, n)).div(3))).add(cast(f32, m))`, vars),
          vars === "[m, n]" ? "const out = y;" : out(`y(${inOrder})`),
        ],
      },
    ],
    [
      1.5,
      {
        holder: "y",
        lines: (p) => [
          'const k = RDom("k", w.extent(0).div(2));',
          y(`sum(k, ${p("k.mul(2)")}.add(${p("k.mul(2).add(1)")}))`),
          "const out = y;",
        ],
      },
    ],
    [
      1,
      {
        holder: "y.sum",
        needsFusing: true,
        lines: (p) => [
          'const [k, b] = [RDom("k", 32), RDom("b", w.extent(0).div(32))];',
          "const at = b.mul(32).add(k);",
          y(`sum(b, cast(f32, sum(k, cast(${type}, w(at.div(16), m)).mul(${p("at")}))))`),
          "const out = y;",
        ],
      },
    ],
    [
      1,
      {
        holder: "y.sum",
        selector: ".update(0)",
        lines: (p) => [
          anyLength,
          `const y = Func("y", [m, n], cast(${type}, m)).update({ over: [k] }, (old) => old.add(${p("k")}));`,
          "const out = y;",
        ],
      },
    ],
  ]);
}

function furtherDirectives(choices: Choices, holder: string, isOutput: boolean): string {
  return choices.weighted([
    [8, ""],
    [2, `s.func("${holder}").parallel("m");`],
    [1, `s.func("${holder}").parallel("m", 2);`],
    [1, `s.func("${holder}").parallel("n");`],
    [0.5, `s.func("${holder}.parts").computeRoot();`],
    [0.5, `s.func("${holder}.activations").computeRoot();`],
    [isOutput ? 0 : 3, 's.func("out").split("m", "m", "mi", 7); s.func("y").computeAt("out", "m");'],
  ]);
}

export function rewrittenProgramFrom(choices: Choices): Program {
  const weights = aSide(choices.part(), [
    [5, "u2"],
    [3, "u1"],
    [2, "u4"],
    [2, "i8"],
    [0.5, "u8"],
    [0.2, "i16"],
  ]);
  const activations = aSide(choices.part(), [
    [5, "i8"],
    [3, "u2"],
    [2, "u8"],
    [2, "u1"],
    [2, "u4"],
    [0.7, "i16"],
  ]);
  const type = choices.weighted<ElementType>([
    [12, "i32"],
    [1, "i16"],
    [1, "i64"],
    [0.5, "u8"],
    [0.5, "u32"],
  ]);
  const [ofRow, ofToken] = ["w", "a"].map((input) => aZeroPoint(choices.part(), input));
  const product = (k: string, m = "m", n = "n"): string => {
    const w = weights.decode(`w(${k}, ${m})`) + ofRow.replace("$", m);
    const a = activations.decode(`a(${k}, ${n})`) + ofToken.replace("$", n);
    return type === "i32" ? `${w}.mul(${a})` : `cast(${type}, ${a}.mul(${w}))`;
  };
  const shape = aShape(choices.part(), type);
  const lines = shape.lines(product);
  const scheduling = choices.part();
  const isPlain = !shape.selector && !shape.needsFusing && scheduling.chance(shape.holder === "y" ? 0.12 : 0.07);
  const isFused = !isPlain && (shape.needsFusing ?? scheduling.chance(shape.holder === "y" ? 0.3 : 0.7));
  // The loops of a nested sum are those of the Func that it is lifted to.
  const lifting = isPlain && shape.holder !== "y" ? '.lift("k")' : "";
  // The plain sum's terms include the zero points, which may be anything.
  const termOf = (side: Side, zeroPoint: string): Side =>
    zeroPoint ? { ...side, low: -(2 ** 31), high: 2 ** 31 } : side;
  const { calls: directives, risks: own } = mostlyLegal(scheduling, (part) =>
    isPlain
      ? someAccumulators(part, type, termOf(weights, ofRow), termOf(activations, ofToken))
      : aRewrite(part, weights, activations, isFused),
  );
  const placeLifted = lifting && scheduling.of(["", 's.func("y.k").computeAt("y", "n");']);
  const further = isPlain
    ? placeLifted
    : furtherDirectives(scheduling, isFused ? "y" : shape.holder, lines.includes("const out = y;"));
  const risks = new Set(own);
  // What is made of the activations stays in the loops of the holder.
  if (further.includes(".parts")) risks.add("misplaced-producer");
  // A zero point counts among its side's levels if it moves with the sum, or may wrap before it is widened.
  const moves = ofToken.includes("$") && lines.some((line) => line.includes("tap"));
  const largest = magnitudeOf(termOf(weights, ofRow)) * magnitudeOf(termOf(activations, ofToken));
  const mayWrap = type === "i64" && largest >= 2 ** 31;
  // The term of two products is twice as great, and a reorder may move the taps inside an accumulator.
  const hasLine = (text: string): boolean => lines.some((line) => line.includes(text));
  if (isPlain && (hasLine("k.mul(2)") || (hasLine("tap") && directives.includes("reorder"))))
    risks.add("accumulator-overflow");
  if (moves || mayWrap) take(risks, ["operand-too-wide", "table-too-large", "field-overflow", "no-mirror-image"]);
  if (mayWrap) risks.add("not-a-product");

  const sizes = choices.part();
  // Only a long sum of extreme values overflows 16 bits.
  const isLong = sizes.chance(0.2);
  const terms = isLong ? sizes.of([600, 1100, 4500, 9001]) : aSizeOrZero(sizes, 129);
  const [rows, tokens] = (isLong ? [3, 2] : [37, 17]).map((most) => aSizeOrZero(sizes, most));
  const { margin = 0 } = shape;
  const usesCodebook = lines.some((line) => line.includes("codebook"));
  const source = [
    'const [m, n] = [Var("m"), Var("n")];',
    `const [w, a] = [Input("w", ${weights.type}, 2), Input("a", ${activations.type}, 2)];`,
    ...(usesCodebook ? ['const codebook = Input("codebook", i8, 1);'] : []),
    ...lines,
    "const trial = {",
    "  outputs: [out],",
    "  schedule: schedule((s) => {",
    `    s.func("y")${isFused ? "" : (shape.selector ?? lifting)}${directives};`,
    ...(further ? [`    ${further}`] : []),
    "  }),",
    "  inputs: {",
    `    w: ${aTensor(choices.part(), weights.type, [terms, rows + Math.min(margin, 2)])},`,
    `    a: ${aTensor(choices.part(), activations.type, [terms, tokens + margin])},`,
    ...(usesCodebook ? [`    codebook: ${aTensor(choices.part(), "i8", [4])},`] : []),
    "  },",
    `  extents: [[${rows}, ${tokens}]],`,
    `  threads: ${`${directives}${further}`.includes("parallel") ? 2 : 1},`,
    ...(sizes.chance(0.7) ? ['  bound: ["w"],'] : []),
    ...daringLines(risks),
    "};",
  ];
  return { source: source.join("\n") };
}
