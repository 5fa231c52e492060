import { warnOfIgnored } from "../../support/warnings.ts";
import { type Floats, oneOf, settle, whole } from "../shared/checks.ts";
import { type NpuMethod, onV75, scheduleFor } from "./shared.ts";
import { tManDecode } from "./t-man-decode.ts";
import { tManPrefill } from "./t-man-prefill.ts";
import { packPlanes, planeExtents } from "./t-man-weights.ts";

export interface TManOptions {
  /** Of a weight: 1 to 4, by default 4. */
  readonly bits?: number;
  /** Both phases take the same packed weights. `"decode"` by default. */
  readonly phase?: "decode" | "prefill";
  /** How many tiles of 128 rows are fetched and worked on together: 1, 2 or 4. `tManTiling` chooses. */
  readonly tiles?: 1 | 2 | 4;
  /** `false` makes prefill's three stages take turns. */
  readonly pipelined?: boolean;
}

export function tMan(options: TManOptions = {}): NpuMethod<Floats, "f32"> {
  warnOfIgnored("tMan", arguments, 1);
  const settled = settle("tMan", options, {
    bits: whole(4, 1, 4),
    phase: oneOf("decode", "prefill"),
    tiles: oneOf(1, 2, 4),
    pipelined: oneOf(true, false),
  });
  const { bits, phase, pipelined } = settled;
  // Decode has registers for the sums of four planes in all, and prefill has VTCM for two tiles of the usual depths.
  const tiles = options.tiles ?? (bits <= 2 ? 2 : 1);
  const { output, recipe, stored } = phase === "decode" ? tManDecode(bits, tiles) : tManPrefill(bits, tiles, pipelined);
  return {
    output,
    options: onV75,
    pack: (matrix) => packPlanes(matrix, bits),
    extents: (values) => planeExtents(values, bits),
    schedule: scheduleFor(recipe, (s) => {
      for (const func of stored) s.func(func).computeRoot();
    }),
  };
}
