/** Rotary embedding and causal attention, compiled for one shape of head. */
import {
  exp,
  Func,
  f32,
  Input,
  maximum,
  RDom,
  type Schedule,
  schedule,
  sum,
  type TargetDescription,
  Var,
} from "../core.ts";
import type { Operator } from "./operators.ts";

export interface HeadShape {
  readonly headSize: number;
  /** Query heads for each head of keys and values. */
  readonly group: number;
}

const [d, head, token, position] = ["d", "head", "token", "position"].map(Var);

/**
 * Splits the projections `q`, `k` and `v` into heads, as `(d, token, head)`, and turns each neighbouring pair of a
 * query or key by `cos(d, token)` and `sin(d, token)`. The sines carry their signs.
 */
export function rotation({ headSize }: HeadShape): {
  readonly outputs: readonly Func<"f32">[];
  readonly schedule: Schedule;
} {
  const [q, k, v, cos, sin] = ["q", "k", "v", "cos", "sin"].map((name) => Input(name, f32, 2));
  const start = head.mul(headSize);
  const partner = d.div(2).mul(2).add(1).sub(d.mod(2));
  const turned = (name: string, x: Input<"f32">): Func<"f32"> =>
    Func(
      name,
      [d, token, head],
      x(start.add(d), token)
        .mul(cos(d, token))
        .add(x(start.add(partner), token).mul(sin(d, token))),
    );
  const outputs = [turned("queries", q), turned("keys", k), Func("values", [d, token, head], v(start.add(d), token))];
  const byToken = schedule((s) => {
    for (const output of outputs)
      s.func(output).bound(d, 0, headSize).reorder(d, head, token).vectorize(d, 8).parallel(token, 8);
  });
  return { outputs, schedule: byToken };
}

/**
 * `attended(d, head, token)`. The Inputs are laid out as `rotation` writes them, and `queries` belong to the last
 * positions of `keys` and `values`.
 */
export function attention(
  { headSize, group }: HeadShape,
  { vectorBytes, pipelinesLoops }: TargetDescription,
): Operator {
  const [queries, keys, values] = ["queries", "keys", "values"].map((name) => Input(name, f32, 3));
  const shared = head.div(group);
  const each = RDom("each", headSize);
  const seen = RDom("seen", keys.extent(1).sub(queries.extent(1)).add(token).add(1));

  const query = Func("query", [d, head, token], queries(d, token, head).mul(headSize ** -0.5));
  const score = Func(
    "score",
    [position, head, token],
    sum(each, query(each, head, token).mul(keys(each, position, shared))),
  );
  const peak = Func("peak", [head, token], maximum(seen, score(seen, head, token)));
  const weight = Func("weight", [position, head, token], exp(score(position, head, token).sub(peak(head, token))));
  const mass = Func("mass", [head, token], sum(seen, weight(seen, head, token)));
  const mixed = Func("mixed", [d, head, token], sum(seen, weight(seen, head, token).mul(values(d, seen, shared))));
  const output = Func("attended", [d, head, token], mixed(d, head, token).div(mass(head, token)));

  // A team of heads shares its loads of keys and values, and keeps up to eight vectors of sums in registers.
  const team = [4, 3, 2].find((size) => group % size === 0) ?? 1;
  const vectors = Math.floor(8 / team);
  // A score is always summed in four lanes, so that every target rounds alike. Wider vectors hold several positions.
  const abreast = pipelinesLoops ? 1 : vectorBytes / 16;
  const lanes = [64, 32, 16, 8, 4].find((count) => count <= 4 * abreast * vectors && headSize % count === 0) ?? 2;
  const byTeam = schedule((s) => {
    s.func(output)
      .bound(d, 0, headSize)
      .vectorize(d, lanes)
      .split(head, "team", head, team, { tail: "round" })
      .reorder(head, d)
      .unroll(head)
      .fuse(token, "team", "task")
      .parallel("task");
    for (const func of [query, score, peak, weight, mass]) s.func(func).computeAt(output, "task");
    s.func(query).vectorize(d, 4);
    const scores = s.func(score).vectorize(each, 4);
    if (abreast > 1) scores.vectorize(position, abreast);
    const inVector = abreast > 1 ? ["each.lanes", "position.lanes"] : ["each.lanes"];
    scores
      .unroll(position, vectors)
      .reorder(...inVector, "position.copies", head, each, position)
      .unroll(head);
    s.func(peak).vectorize(seen, 8);
    s.func(weight).vectorize(position, 8 * abreast);
    s.func(mass).vectorize(seen, 8);
    s.func(mixed).computeAt(output, d).reorder(d, head, seen).vectorize(d).unroll(head);
  });
  return { output, schedule: byTeam };
}
