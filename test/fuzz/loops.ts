/** Random loop directives for one stage. They are legal, unless they add to `risks`. */
import type { Choices } from "./choices.ts";
import type { Draft, LoopModel, Region } from "./model.ts";
import { lengthOf } from "./regions.ts";
import { dares, type Risks, reckless, take } from "./risks.ts";
import { aTail, type Owner } from "./tails.ts";
import { bitsOf } from "./values.ts";

export interface Loop extends LoopModel {
  readonly style?: "vector" | "unrolled" | "parallel";
  /** The inner loop that a directive with a width makes, which has no name that we know. */
  readonly unnamed?: boolean;
  /** The most iterations that it has in this case, which the compiler does not know. */
  readonly trips: number;
  /** How far one iteration moves each Var that it comes from. After a fuse, that is any distance. */
  readonly strides: Readonly<Record<string, number>>;
  /** For a Var, and the outer part of its splits. */
  readonly covers?: { readonly variable: string; readonly stride: number };
}

const factors = [2, 4, 3, 8, 1, 5, 7, 16];
const widths = [4, 8, 16, 2, 3, 4, 8, 16, 32, 5, 7, 17, 64];
/** These keep each compile short. */
const mostLanes = 64;
const mostCopies = 8;

const quoted = (...loops: readonly (Loop | string)[]): string =>
  loops.map((loop) => `"${typeof loop === "string" ? loop : loop.name}"`).join(", ");

const loopOverVar = (name: string, trips: number): Loop => ({
  name,
  reduces: false,
  trips,
  strides: { [name]: 1 },
  covers: { variable: name, stride: 1 },
});

export const tripsOf = (loops: readonly Loop[]): number => loops.reduce((all, { trips }) => all * trips, 1);

export const defaultLoops = (loops: readonly LoopModel[], region: Region): Loop[] =>
  loops.map((loop) =>
    loop.count
      ? { ...loop, trips: Math.max(loop.count.span(region)?.[1] ?? 0, 1), strides: {} }
      : loopOverVar(loop.name, Math.max(lengthOf(region.get(loop.name)), 1)),
  );

/** What stops a reduction loop from having partial results. */
export const risksOfFactoring = ({ strides, hasDependentExtent }: Loop): string[] => [
  ...(Object.keys(strides).length > 0 ? ["mixed-loop"] : []),
  ...(hasDependentExtent ? ["dependent-extent"] : []),
];

const collides = ({ reduces, isIndependent }: Loop): boolean => reduces && !isIndependent;

/** It is legal, but seldom what anyone wants. */
function hasParallelInVector(loops: readonly Loop[]): boolean {
  const firstParallel = loops.findIndex(({ style }) => style === "parallel");
  return firstParallel >= 0 && firstParallel < loops.findLastIndex(({ style }) => style === "vector");
}

/** The loops of a stage, and the calls that made them so. */
export class Nest {
  /** Innermost first. */
  loops: Loop[];
  calls = "";
  readonly #draft: Draft;
  readonly #owner: Owner;
  readonly #risks: Risks;

  constructor(draft: Draft, owner: Owner, loops: readonly Loop[], risks: Risks) {
    this.#draft = draft;
    this.#owner = owner;
    this.loops = [...loops];
    this.#risks = risks;
  }

  /** A parallel reduction moves the stage into a Func of partial results. */
  get sharesReduction(): boolean {
    return this.loops.some((loop) => loop.style === "parallel" && loop.reduces);
  }

  get named(): Loop[] {
    return this.loops.filter(({ unnamed }) => !unnamed);
  }

  get plain(): Loop[] {
    return this.named.filter(({ style }) => !style);
  }

  /** Splits round extents up, so a directive that takes the iterations past `mostTrips` is taken back. */
  addDirective(choices: Choices, mostTrips: number): void {
    const before = { loops: this.loops, calls: this.calls };
    this.#addAnyDirective(choices);
    if (tripsOf(this.loops) > mostTrips) Object.assign(this, before);
    // Two threads would both write the byte in which a shifted tail begins.
    const isShifted = this.calls.includes('"shift"') && bitsOf(this.#owner.func.type) < 8;
    if (isShifted && this.calls.includes(".parallel(")) this.#risks.add("race");
  }

  #addAnyDirective(choices: Choices): void {
    const { plain, named } = this;
    const styled = named.filter(({ style }) => style);
    const some = plain.length > 0 ? 1 : 0;
    choices.run([
      [4 * some, () => this.vectorize(choices)],
      [4 * some, () => this.split(choices, choices.of(plain))],
      [named.length > 1 ? 3 : 0, () => this.#reorder(choices)],
      [2 * some, () => this.unroll(choices)],
      [1.5 * some, () => this.#parallel(choices)],
      [plain.length > 1 ? 1.2 : 0, () => this.#tile(choices)],
      [plain.length > 1 ? 1.2 : 0, () => this.#fuse(choices)],
      [styled.length > 0 ? 0.5 : 0, () => this.split(choices, choices.of(styled), [2, 3, 1])],
      [0.01, () => {}],
    ]);
  }

  split(choices: Choices, loop: Loop, among = factors): Loop[] {
    const factor = choices.of(among);
    const [outer, inner] = this.#divide(loop, factor, choices.chance(0.1));
    this.calls += `.split(${quoted(loop, outer, inner)}, ${factor}${this.#tail(choices, [[loop, factor]])})`;
    return [outer, inner];
  }

  vectorize(choices: Choices): void {
    const allowed = this.plain.filter((loop) => !this.#isOrdered(loop) || choices.chance(reckless));
    const parallelAt = this.loops.findIndex(({ style }) => style === "parallel");
    const inside = allowed.filter((loop) => parallelAt < 0 || this.loops.indexOf(loop) < parallelAt);
    if (inside.length === 0) return;
    const usual = inside.find(({ reduces }) => !reduces) ?? inside[0];
    const loop = choices.chance(0.45) ? choices.of(inside) : usual;
    if (this.#isOrdered(loop)) this.#risks.add("race");
    this.#style(choices, loop, "vector", widths, mostLanes);
  }

  unroll(choices: Choices): void {
    if (this.plain.length > 0) this.#style(choices, choices.of(this.plain), "unrolled", factors, mostCopies);
  }

  /** After this the nest is that of the partial results, where `loop` has become a Var. */
  rfactor(loop: Loop, variable: string, partials: string): void {
    this.#replace(loop, loopOverVar(variable, loop.trips));
    this.calls += `.rfactor(${quoted(loop, variable, partials)})`;
  }

  /** A branch may only add loops inside, so that every branch has the loops where producers are placed. */
  specialize(choices: Choices, condition: string): string {
    const branch = new Nest(this.#draft, this.#owner, [], this.#risks);
    const firstStyled = this.loops.findIndex(({ style }) => style === "parallel" || style === "vector");
    branch.loops = this.loops.map((loop, i) => (i === 0 && firstStyled !== 0 ? loop : { ...loop, unnamed: true }));
    if (choices.chance(0.6)) branch.vectorize(choices);
    else branch.unroll(choices);
    if (branch.calls.includes("vectorize")) this.loops[0] = { ...this.loops[0], style: "vector" };
    return `.specialize(${condition})${branch.calls}`;
  }

  #isOrdered(loop: Loop): boolean {
    return collides(loop) && !this.#owner.stage.commutes;
  }

  #replace(loop: Loop, ...innermostFirst: Loop[]): void {
    this.loops = this.loops.flatMap((each) => (each === loop ? innermostFirst : [each]));
  }

  #divide(loop: Loop, factor: number, keepsName = false): Loop[] {
    const { reduces, isIndependent, style, extent, trips, strides, covers } = loop;
    const outer: Loop = {
      ...loop,
      name: keepsName ? loop.name : this.#draft.name("o"),
      extent: extent && Math.ceil(extent / factor),
      trips: Math.ceil(trips / factor),
      strides: Object.fromEntries(Object.entries(strides).map(([name, stride]) => [name, stride * factor])),
      covers: covers && { ...covers, stride: covers.stride * factor },
    };
    const inner: Loop = {
      name: this.#draft.name("i"),
      reduces,
      isIndependent,
      style: style === "parallel" ? undefined : style,
      extent: factor,
      trips: factor,
      strides,
    };
    this.#replace(loop, inner, outer);
    return [outer, inner];
  }

  #tail(choices: Choices, splits: Parameters<typeof aTail>[2]): string {
    const { tail, risks } = aTail(choices, this.#owner, splits);
    take(this.#risks, risks);
    return tail && `, { tail: "${tail}" }`;
  }

  #style(choices: Choices, loop: Loop, style: "vector" | "unrolled", sizes: readonly number[], most: number): void {
    const method = style === "vector" ? "vectorize" : "unroll";
    const roomAmong = (styles: readonly Loop["style"][], all: number): number =>
      this.loops.reduce((left, each) => (styles.includes(each.style) ? left / (each.extent ?? 1) : left), all);
    const room = Math.min(roomAmong([style], most), roomAmong(["vector", "unrolled"], mostLanes));
    const fitting = sizes.filter((size) => size <= room);
    if (loop.extent && loop.extent <= room && !choices.chance(0.3)) {
      this.#replace(loop, { ...loop, style });
      this.calls += `.${method}(${quoted(loop)})`;
    } else if (fitting.length > 0) {
      const size = choices.of(fitting);
      const [, inner] = this.#divide(loop, size, true);
      this.#replace(inner, { ...inner, style, unnamed: true });
      this.calls += `.${method}(${quoted(loop)}, ${size})`;
    }
  }

  #parallel(choices: Choices): void {
    const vectorAt = choices.chance(0.1) ? -1 : this.loops.findLastIndex(({ style }) => style === "vector");
    const { commutes } = this.#owner.stage;
    const mayReduce = commutes && choices.chance(0.4);
    const allowed = this.plain.filter(
      (loop) => (mayReduce || !collides(loop) || choices.chance(reckless)) && this.loops.indexOf(loop) > vectorAt,
    );
    if (allowed.length === 0) return;
    const loop = choices.of(allowed.toReversed());
    if (this.#isOrdered(loop)) this.#risks.add("race");
    if (collides(loop) && !dares(choices, this.#risks, risksOfFactoring(loop), 0.3)) return;
    if (!choices.chance(0.4)) {
      this.#replace(loop, { ...loop, style: "parallel" });
      this.calls += `.parallel(${quoted(loop)})`;
      return;
    }
    const size = choices.of(factors);
    const [outer, inner] = this.#divide(loop, size, true);
    this.#replace(outer, { ...outer, style: "parallel" });
    this.#replace(inner, { ...inner, unnamed: true });
    this.calls += `.parallel(${quoted(loop)}, ${size})`;
  }

  /** Puts some loops in a new order, among the places that they hold. */
  #permuted(order: readonly Loop[]): Loop[] {
    const rest = [...order];
    return this.loops.map((loop) => (order.includes(loop) ? (rest.shift() as Loop) : loop));
  }

  #breaksOrder(loops: readonly Loop[]): boolean {
    const [before, after] = [this.loops, loops].map((all) => all.filter((loop) => this.#isOrdered(loop)));
    return after.some((loop, i) => loop !== before[i]);
  }

  #reorder(choices: Choices): void {
    const shuffled = choices.shuffled(this.named);
    const order = choices.chance(0.4) ? shuffled.slice(-2) : shuffled;
    const loops = this.#permuted(order);
    if (hasParallelInVector(loops) && !choices.chance(0.1)) return;
    if (this.#breaksOrder(loops) && !dares(choices, this.#risks, ["reordered-update"], 5 * reckless)) return;
    this.loops = loops;
    this.calls += `.reorder(${quoted(...order)})`;
  }

  #tile(choices: Choices): void {
    const [x, y] = choices.shuffled(this.plain);
    const [xFactor, yFactor] = [choices.of(factors), choices.of(factors)];
    const before = this.loops;
    const [[xo, xi], [yo, yi]] = [this.#divide(x, xFactor), this.#divide(y, yFactor)];
    const loops = this.#permuted([xi, yi, xo, yo]);
    const isSafe = !this.#breaksOrder(loops) && !hasParallelInVector(loops);
    this.loops = isSafe ? loops : before;
    if (!isSafe) return;
    const tail = this.#tail(choices, [
      [x, xFactor],
      [y, yFactor],
    ]);
    this.calls += `.tile(${quoted(x, y, xo, yo, xi, yi)}, ${xFactor}, ${yFactor}${tail})`;
  }

  #fuse(choices: Choices): void {
    const pairs = this.loops
      .slice(1)
      .map((outer, i) => [this.loops[i], outer])
      .filter((pair) => pair.every((loop) => this.plain.includes(loop)))
      .filter(([inner, outer]) => inner.reduces === outer.reduces || choices.chance(0.3));
    if (pairs.length === 0) return;
    const anyPair = this.#owner.stage.commutes && choices.chance(0.3);
    const [inner, outer] = anyPair ? choices.shuffled(this.plain) : choices.of(pairs);
    const extent = inner.extent && outer.extent && inner.extent * outer.extent;
    const fused: Loop = {
      name: this.#draft.name("u"),
      reduces: inner.reduces || outer.reduces,
      isIndependent: !collides(inner) && !collides(outer),
      hasDependentExtent: inner.hasDependentExtent || outer.hasDependentExtent,
      extent,
      trips: inner.trips * outer.trips,
      strides: Object.fromEntries(Object.keys({ ...inner.strides, ...outer.strides }).map((name) => [name, 2 ** 20])),
    };
    this.#replace(outer);
    this.#replace(inner, fused);
    this.calls += `.fuse(${quoted(inner, outer, fused)})`;
  }
}
