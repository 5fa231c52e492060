/** Update steps: accumulations, ordered recurrences, scans, scatters and histograms. */
import type { Choices } from "./choices.ts";
import { expression } from "./expressions.ts";
import { constantIndex, dataIndex, minus, modulo, over, shifted, times } from "./indices.ts";
import { as, type Index, type LoopModel, newStage, type Scope } from "./model.ts";
import { aSummand, type Domains, someDomains } from "./reductions.ts";
import { isInteger, workingType } from "./values.ts";

/** How the new value follows from a value of the Func, given as source. */
type Rule = (choices: Choices, scope: Scope, previous: string) => string;

const term = (choices: Choices, scope: Scope): string =>
  expression(choices.part(), scope, workingType(scope.func.type), 1);

/** A float sum may be reordered, so it is made only onto a value that keeps it exact. */
const commuting =
  (holdsExactSums: boolean): Rule =>
  (choices, scope, previous) => {
    const type = workingType(scope.func.type);
    const methods = isInteger(type) ? ["add", "add", "add", "xor", "or", "and", "mul"] : ["or", "xor", "and"];
    return choices.run([
      [type === "f32" ? 0 : 4, () => `${previous}.${choices.of(methods)}(${term(choices, scope)})`],
      [isInteger(type) ? 0.5 : 0, () => `${term(choices, scope)}.add(${previous})`],
      [holdsExactSums ? 4 : 0, () => `${previous}.add(${aSummand(choices.part(), scope, type, 1)})`],
      [1, () => `${choices.of(["min", "max"])}(${previous}, ${term(choices, scope)})`],
    ]);
  };

const ordered: Rule = (choices, scope, previous) => {
  const type = workingType(scope.func.type);
  return choices.run([
    [type === "bool" ? 0 : 4, () => `${previous}.mul(${type === "f32" ? 0.5 : 3}).add(${term(choices, scope)})`],
    [1, () => term(choices, scope)],
    [1, () => `select(${expression(choices.part(), scope, "bool", 1)}, ${previous}, ${term(choices, scope)})`],
    [isInteger(type) ? 1 : 0, () => `${term(choices, scope)}.sub(${previous})`],
    [isInteger(type) ? 1 : 0, () => `saturatingAdd(${previous}, ${term(choices, scope)})`],
  ]);
};

/** Anything at all, which is safe where there is no reduction to reorder. */
const free: Rule = (choices, scope, previous) => {
  const type = workingType(scope.func.type);
  const value = expression(choices.part(), { ...scope, named: [{ type, text: previous }] }, type, 2);
  return `${previous}.${type === "bool" ? "xor" : "add"}(${value})`;
};

interface Step {
  readonly domains: Domains;
  /** The indices that are not the Func's own Vars, by dimension. */
  readonly at: ReadonlyMap<number, Index>;
  /** Likewise, for a read of `self` in place of `old`. */
  readonly from?: ReadonlyMap<number, Index>;
  readonly rule: Rule;
}

function aStep(choices: Choices, scope: Scope, combine: Rule): Step {
  const rank = scope.variables.length;
  const dimension = choices.below(Math.max(rank, 1));
  const along = (index: Index): Map<number, Index> => new Map([[dimension, index]]);
  const without = (...dimensions: number[]): Scope => ({
    ...scope,
    variables: scope.variables.filter((_, d) => !dimensions.includes(d)),
  });
  // Bounds that used a Var would make the Func's region depend on itself.
  const domainsIn = (inner: Scope, most: number): Domains =>
    someDomains(choices.part(), inner, most, { ...inner, variables: [] });
  const none = (inner: Scope): Domains => ({ scope: inner, rdoms: [], loops: [] });
  const eitherRule = (): Rule => (choices.chance(0.3) ? ordered : combine);

  const scan = (): Step => {
    const domains = domainsIn(without(dimension), 1);
    const backwards = choices.chance(0.25);
    const index = backwards ? minus(constantIndex(9), domains.rdoms[0]) : domains.rdoms[0];
    return {
      domains,
      at: along(index),
      from: along(shifted(index, choices.of([-1, -2, 1]) * (backwards ? -1 : 1))),
      rule: eitherRule(),
    };
  };
  const scatter = (): Step => {
    const dimensions = rank > 1 && choices.chance(0.3) ? [dimension, (dimension + 1) % rank] : [dimension];
    const domains = domainsIn(without(...dimensions), 2);
    const target = (r: Index): Index =>
      choices.run([
        [3, () => r],
        [5, () => dataIndex(choices.part(), domains.scope, choices.of([4, 3, 8, 16, rank === 1 ? 256 : 5]), 1)],
        [1, () => shifted(times(r, 2), 1)],
        [1, () => over(r, 2)],
        [1, () => modulo(r, 3)],
      ]);
    const at = new Map(dimensions.map((d, i) => [d, target(domains.rdoms[i % domains.rdoms.length])]));
    return { domains, at, rule: eitherRule() };
  };
  const [here, there] = [0, 1].map(() => along(constantIndex(choices.of([0, 1, 2, -1, 6]))));
  return choices.run<Step>([
    [3, () => ({ domains: none(scope), at: new Map(), rule: free })],
    [5, () => ({ domains: someDomains(choices.part(), scope, 3), at: new Map(), rule: eitherRule() })],
    [rank > 0 ? 3 : 0, scan],
    [rank > 0 ? 4 : 0, scatter],
    [rank > 0 ? 1 : 0, () => ({ domains: none(without(dimension)), at: here, from: there, rule: free })],
  ]);
}

/** Adds an update to the Func of `pure`. Gives whether the Func still holds floats whose sums are exact. */
export function addUpdate(choices: Choices, pure: Scope, holdsExactSums: boolean): boolean {
  const { func, variables } = pure;
  const stage = newStage(choices.part(), func.vars);
  const combine = commuting(holdsExactSums);
  const { domains, at, from, rule } = aStep(choices.part(), { ...pure, stage, named: [] }, combine);
  const pointOf = (indices: Step["at"]): Index[] => variables.map((variable, d) => indices.get(d) ?? variable);
  const listed = (indices: readonly Index[]): string => indices.map(({ text }) => text).join(", ");

  const lines: string[] = [];
  const working = workingType(func.type);
  const previous = as(working, { type: func.type, text: from ? `self(${listed(pointOf(from))})` : "old" });
  const value = as(func.type, { type: working, text: rule(choices.part(), { ...domains.scope, lines }, previous) });
  const fields = [
    ...(domains.rdoms.length > 0 ? [`over: [${listed(domains.rdoms)}]`] : []),
    ...(at.size > 0 ? [`at: [${listed(pointOf(at))}]`] : []),
  ];
  const body =
    lines.length === 0 ? value : `{\n${[...lines, `return ${value};`].map((line) => `  ${line}\n`).join("")}}`;
  func.lines.push(`${func.name} = ${func.name}.update({ ${fields.join(", ")} }, (old, self) => ${body});`);

  func.cost += domains.scope.trips;
  const isOwnSlice = ({ name, hasDependentMin }: LoopModel): boolean =>
    !from && !hasDependentMin && [...at.values()].some(({ text }) => text === name);
  const reducing = domains.loops.map((loop) => ({ ...loop, isIndependent: isOwnSlice(loop) }));
  stage.loops = [...reducing, ...stage.loops.filter((_, d) => !at.has(d))];
  stage.commutes = rule === combine && !from && working === func.type;
  stage.touches.push(pointOf(at), pointOf(from ?? at));
  func.stages.push(stage);
  return holdsExactSums && stage.commutes && /^old\.add/.test(value);
}
