/** Flash attention in `f16`, with its products on the matrix unit and its exponential as one gather (Hao et al., 2026). */

import {
  cast,
  type Expr,
  Func,
  f16,
  f32,
  Input,
  max,
  maximum,
  min,
  RDom,
  type ScheduleBuilder,
  select,
  sum,
  Var,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import { checkAgreement, extentsOf, settle, whole } from "../shared/checks.ts";
import { ceilDiv } from "../shared/indices.ts";
import { gatheredPowers, powerOfTwo } from "./powers.ts";
import { type NpuMethod, onV75, scheduleFor, single } from "./shared.ts";

const [key, query, d, block, group, lane, pair] = ["key", "query", "d", "block", "group", "lane", "pair"].map(Var);

export interface AttentionOptions {
  /** A multiple of 32, by default 64. */
  readonly headSize?: number;
}

/** Keys and queries whose scores are held at once. */
const [blockKeys, groupQueries] = [256, 32];

/**
 * One head of attention over `input(d, query)`, `keys(d, key)` and `values(d, key)`, with no mask. Each block of keys is
 * weighed against its own greatest score, and the blocks are then rescaled to the greatest of all.
 */
export function flashAttention(options: AttentionOptions = {}): NpuMethod<void, "f16"> {
  warnOfIgnored("flashAttention", arguments, 1);
  const { headSize } = settle("flashAttention", options, { headSize: whole(64, 32, 256, 32) });
  const [queries, keys, values] = ["input", "keys", "values"].map((name) => Input(name, f16, 2));
  const { power, recipe } = gatheredPowers();
  const [along, among, strip, inStrip] = [
    RDom("along", headSize),
    RDom("among", blockKeys),
    RDom("strip", blockKeys / 32),
    RDom("inStrip", 32),
  ];
  const b = RDom("b", ceilDiv(keys.extent(1), blockKeys));

  // Padding repeats the last key, which leaves the greatest score as it is, and gives it no value and no weight.
  const position = block.mul(blockKeys).add(key);
  const real = min(position, keys.extent(1).sub(1));
  const asked = queries(d, min(group.mul(groupQueries).add(query), queries.extent(1).sub(1)));
  const q = Func("q", [d, query, group], cast(f16, single(asked).mul(Math.LOG2E / Math.sqrt(headSize))));
  const keyTile = Func("keyTile", [d, key, block], keys(d, real));
  // The columns after the head are ones, so the product also adds up the weights.
  const value = select(d.lt(headSize), values(min(d, headSize - 1), real), cast(f16, 1));
  const valueTile = Func("valueTile", [d, key, block], select(position.lt(keys.extent(1)), value, cast(f16, 0)));

  const product = (over: RDom, x: Expr<"f16">, y: Expr<"f16">): Expr<"f16"> =>
    cast(f16, sum(over, single(x).mul(single(y))));
  const score = Func(
    "score",
    [key, query, block, group],
    product(along, q(along, query, group), keyTile(along, key, block)),
  );
  const lanePeak = Func(
    "lanePeak",
    [lane, query, block, group],
    maximum(strip, single(score(strip.mul(32).add(lane), query, block, group))),
  );
  const rowPeak = Func("rowPeak", [query, block, group], maximum(inStrip, lanePeak(inStrip, query, block, group)));
  const peak = Func("peak", [query, block, group], cast(f16, rowPeak(query, block, group)));
  const weight = Func(
    "weight",
    [key, query, block, group],
    power(single(score(key, query, block, group)).sub(single(peak(query, block, group)))),
  );
  const mixed = Func(
    "mixed",
    [d, query, block, group],
    product(among, weight(among, query, block, group), valueTile(d, among, block)),
  );
  /** The weighed values, the sum of the weights 32 times, and the greatest score 32 times. */
  const summary = Func(
    "summary",
    [d, query, block, group],
    select(d.lt(headSize + 32), mixed(min(d, headSize + 31), query, block, group), peak(query, block, group)),
  );

  const part = (at: Expr<"i32"> | number, of: Expr<"i32">): Expr<"f32"> => single(summary(at, query, of, group));
  const top = Func("top", [query, group], maximum(b, part(headSize + 32, b)));
  const share = Func("share", [query, block, group], powerOfTwo(part(headSize + 32, block).sub(top(query, group))));
  const sums = Func("sums", [d, query, group], sum(b, part(d, b).mul(share(query, b, group))));
  const own = (at: Expr<"i32"> | number): Expr<"f32"> => sums(at, query.mod(groupQueries), query.div(groupQueries));
  const output = Func("attention", [d, query], cast(f16, own(d).mul(cast(f32, 1).div(max(own(headSize), 1)))));

  const onNpu = (s: ScheduleBuilder): void => {
    const inTiles = (func: Func, columns: Var, rows: Var) =>
      s
        .func(func)
        .split(rows, rows, pair, 2)
        .split(columns, columns, "column", 32)
        .reorder(pair, "column", columns, rows)
        .vectorize(pair)
        .vectorize("column");
    s.func(output).bound(d, 0, headSize).split(query, group, query, groupQueries).vectorize(d, 32);
    for (const func of [q, summary, top, share, sums])
      s.func(func).computeAt(output, group).bound(query, 0, groupQueries);
    s.func(summary)
      .storeIn("vtcm")
      .bound(d, 0, headSize + 64)
      .vectorize(d, 32)
      .unroll(d)
      .parallel(block);
    s.func(share).vectorize(query);
    s.func(sums)
      .bound(d, 0, headSize + 32)
      .reorder(d, b)
      .vectorize(d);
    for (const func of [keyTile, valueTile, score, lanePeak, rowPeak, peak, weight, mixed])
      s.func(func).computeAt(summary, block);
    for (const func of [score, mixed]) s.func(func).matrixUnit();
    inTiles(q, d, query);
    // Keys arrive along the tiles' rows, so they are scattered.
    s.func(keyTile).bound(key, 0, blockKeys).vectorize(d, 32).vectorize(key, 2);
    inTiles(valueTile, d, key).unroll(d);
    inTiles(weight, key, query);
    s.func(lanePeak).split(query, query, pair, 2).reorder(pair, lane, strip, query).vectorize(pair).vectorize(lane);
    s.func(rowPeak).vectorize(inStrip);
    s.func(peak).vectorize(query);
    recipe(s, weight);
  };
  return {
    output,
    options: onV75,
    pack: () => ({}),
    extents(given) {
      const [[size, count], ...others] = ["input", "keys", "values"].map((name) =>
        extentsOf(given[name], `"${name}"`, ["head size", "count"]),
      );
      for (const width of [size, ...others.map(([first]) => first)])
        checkAgreement("values in a head", headSize, width);
      checkAgreement("keys", others[0][1], others[1][1]);
      return [headSize, count];
    },
    schedule: scheduleFor(onNpu, (s) => {
      for (const func of [score, peak, weight, summary, top, share, sums]) s.func(func).computeRoot();
    }),
  };
}
