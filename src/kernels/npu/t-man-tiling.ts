/** T-MAN's unified tiling: one choice for both phases, since they share a copy of the weights. */

import { ScheduleError } from "../../core.ts";
import { predict } from "../../index.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import { settle, whole } from "../shared/checks.ts";
import { onV75 } from "./shared.ts";
import { type TManOptions, tMan } from "./t-man.ts";
import { packedExtents } from "./t-man-weights.ts";

export interface TManShape {
  readonly bits: number;
  readonly inputs: number;
  readonly outputs: number;
  /** Of a prompt, and of the text that is then decoded one token at a time. */
  readonly promptTokens: number;
  readonly decodedTokens: number;
}

/** The one tiling under which the cost model expects both phases together to be quickest, of those that fit VTCM. */
export async function tManTiling(shape: TManShape): Promise<{ readonly tiles: 1 | 2 | 4; readonly seconds: number }> {
  warnOfIgnored("tManTiling", arguments, 1);
  const size = (otherwise: number) => whole(otherwise, 1, 2 ** 24);
  const rules = {
    bits: whole(4, 1, 4),
    inputs: size(4096),
    outputs: size(4096),
    promptTokens: size(128),
    decodedTokens: size(128),
  };
  const { bits, inputs, outputs, promptTokens, decodedTokens } = settle("tManTiling", shape, rules);
  const { planes: ofPlanes, factors: ofFactors } = packedExtents(bits, inputs, outputs);
  const secondsOf = async (options: TManOptions, tokens: number): Promise<number> => {
    const { output, schedule } = tMan(options);
    const given = {
      planes: { extents: ofPlanes },
      factors: { extents: ofFactors },
      shape: { extents: [inputs, outputs, 0] },
      input: { extents: [inputs, tokens] },
    };
    return (
      await predict(output, { ...onV75, schedule: schedule("hexagon"), inputs: given, extents: [outputs, tokens] })
    ).seconds;
  };
  let best: Awaited<ReturnType<typeof tManTiling>> | undefined;
  for (const tiles of [1, 2, 4] as const) {
    try {
      const prefill = await secondsOf({ bits, tiles, phase: "prefill" }, promptTokens);
      const seconds = prefill + decodedTokens * (await secondsOf({ bits, tiles }, 1));
      if (!best || seconds < best.seconds) best = { tiles, seconds };
    } catch (error) {
      if (!best || !(error instanceof ScheduleError && error.code === "over-capacity")) throw error;
      break;
    }
  }
  return best as NonNullable<typeof best>;
}
