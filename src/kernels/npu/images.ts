/** Image kernels that index VTCM by data, after "Hexagon V65 HVX Features for SDM845". */

import { cast, type Expr, Func, Input, i32, max, min, RDom, select, sum, u8, u16, u32, Var } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Values } from "../method.ts";
import { badOption, extentsOf, oneOf, settle, whole } from "../shared/checks.ts";
import { type NpuMethod, scheduleFor } from "./shared.ts";

const [x, y, entry, copy] = ["x", "y", "entry", "copy"].map(Var);
const image = Input("input", u8, 2);
const onV65 = { target: "hexagon", dsp: "v65" } as const;

export const imageExtents = (values: Values, margin = 0): number[] =>
  extentsOf(values.input, '"input"', ["width", "height"]).map((extent) => Math.max(extent - margin, 0));

/** Counts each of a byte's values. Every lane of a scatter has its own counts, so equal pixels do not meet in a bank. */
export function vtcmHistogram(): NpuMethod<void, "i32"> {
  warnOfIgnored("vtcmHistogram", arguments, 0);
  const [across, down, each] = [RDom("across", image.extent(0)), RDom("down", image.extent(1)), RDom("each", 32)];
  const at = [across.mod(32), cast(i32, image(across, down))];
  const counts = Func("counts", [copy, entry], 0).update({ over: [across, down], at }, (count) => count.add(1));
  const output = Func("histogram", [entry], sum(each, counts(each, entry)));
  return {
    output,
    options: onV65,
    pack: () => ({}),
    extents: (values) => imageExtents(values) && [256],
    schedule: scheduleFor(
      (s) => {
        s.func(output).vectorize(each);
        s.func(counts)
          .computeRoot()
          .storeIn("vtcm")
          .vectorize(copy, 32)
          .update(0)
          .vectorize(across, 128)
          .prefetch(image, down);
      },
      (s) => void s.func(counts).computeRoot(),
    ),
  };
}

export interface TableGatherOptions {
  /** The table has an entry for each value of this many low bits of an index: 6 to 16, by default 12. */
  readonly bits?: number;
}

/** Looks each `u16` of `input` up in a table of `u16`. */
export function tableGather(options: TableGatherOptions = {}): NpuMethod<Uint16Array, "u16"> {
  warnOfIgnored("tableGather", arguments, 1);
  const entries = 2 ** settle("tableGather", options, { bits: whole(12, 6, 16) }).bits;
  const [indices, table] = [Input("input", u16, 2), Input("table", u16, 1)];
  const output = Func("gathered", [x, y], table(cast(i32, indices(x, y).and(entries - 1))));
  return {
    output,
    options: onV65,
    pack(data) {
      if (data?.length !== entries)
        throw badOption(
          "tableGather",
          "bits",
          `such that the table's ${data?.length} entries are 2^bits`,
          Math.log2(entries),
        );
      return { table: { data, extents: [entries] } };
    },
    extents: imageExtents,
    schedule: scheduleFor((s) => {
      s.func(output).vectorize(x, 256).prefetch(indices, y).parallel(y, 16);
      s.input(table).in(output, [entry]).computeRoot().storeIn("vtcm").vectorize(entry, 64);
    }),
  };
}

export interface BilateralOptions {
  /** Of the table of 256 weights. With 64, each lane of a gather has its own, and none meet in a bank. */
  readonly copies?: 1 | 2 | 4 | 8 | 16 | 32 | 64;
}

/** Standard deviations, in pixels and in levels of brightness. */
export interface BilateralSpreads {
  readonly space: number;
  readonly range: number;
}

const side = 9;

/** The quotient is known to fit a byte, so it is found bit by bit, which HVX can do. */
function byteQuotient(above: Expr<"u32">, below: Expr<"u32">): Expr<"u8"> {
  let [rest, quotient] = [cast(i32, above), cast(i32, 0)];
  for (let bit = 7; bit >= 0; bit--) {
    const less = rest.sub(cast(i32, below).shl(bit));
    [rest, quotient] = [select(less.lt(0), rest, less), select(less.lt(0), quotient, quotient.or(1 << bit))];
  }
  return cast(u8, quotient);
}

function gaussians({ space, range }: BilateralSpreads): Values {
  for (const [name, spread] of Object.entries({ space, range })) {
    if (!(spread > 0 && spread < Infinity)) throw badOption("bilateral", name, "a positive number", spread);
  }
  const bell = (distance: number, spread: number): number =>
    Math.round(255 * Math.exp(-((distance / spread) ** 2) / 2));
  const near = Uint8Array.from({ length: side * side }, (_, i) =>
    bell(Math.hypot((i % side) - 4, Math.floor(i / side) - 4), space),
  );
  return {
    near: { data: near, extents: [side, side] },
    alike: { data: Uint8Array.from({ length: 256 }, (_, i) => bell(i, range)), extents: [256] },
  };
}

/** A 9 × 9 bilateral filter. The output is 8 smaller than the image each way. */
export function bilateral(options: BilateralOptions = {}): NpuMethod<BilateralSpreads, "u8"> {
  warnOfIgnored("bilateral", arguments, 1);
  const { copies } = settle("bilateral", options, { copies: oneOf(64, 32, 16, 8, 4, 2, 1) });
  const [near, alike] = [Input("near", u8, 2), Input("alike", u8, 1)];
  const [dx, dy, i, j, which] = [RDom("dx", side), RDom("dy", side), Var("i"), Var("j"), Var("which")];
  const table = Func("table", [copy, entry], cast(u16, alike(entry)));
  const [centre, other] = [image(x.add(4), y.add(4)), image(x.add(i), y.add(j))];
  const likeness = Func(
    "likeness",
    [x, y, i, j],
    table(x.mod(copies), cast(i32, max(centre, other).sub(min(centre, other)))),
  );
  const weight = likeness(x, y, dx, dy)
    .mul(cast(u16, near(dx, dy)))
    .shr(8);
  const term = cast(u32, select(which.eq(0), weight, weight.mul(cast(u16, image(x.add(dx), y.add(dy))))));
  const sums = Func("sums", [x, y, which], sum([dx, dy], term));
  const output = Func("bilateral", [x, y], byteQuotient(sums(x, y, 1).add(sums(x, y, 0).shr(1)), sums(x, y, 0)));
  return {
    output,
    options: onV65,
    pack: gaussians,
    extents: (values) => imageExtents(values, side - 1),
    schedule: scheduleFor((s) => {
      s.func(output).vectorize(x, 128).prefetch(image, y).parallel(y, 8);
      s.func(table)
        .computeRoot()
        .storeIn("vtcm")
        .bound(copy, 0, copies)
        .vectorize(copy)
        .vectorize(entry, 64 / copies);
      s.func(sums).computeAt(output, x).reorder(x, which, dx, dy).vectorize(x).unroll(which);
      s.func(likeness).computeAt(output, x).storeIn("vtcm").vectorize(x).unroll(i);
    }),
  };
}
