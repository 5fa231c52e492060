import { type DspChoice, dspFor } from "../../../backends/hexagon/versions.ts";
import type { Plan } from "../../../ir/plan.ts";
import { listingOf } from "../../explain/packets.ts";
import type { Listing, PassObserver } from "../target.ts";
import { buildHexagon } from "./build.ts";

export function hexagonListing(plan: Plan, options: DspChoice, observe: PassObserver): Listing {
  const { program, compiled } = buildHexagon(plan, dspFor(options), observe);
  const { assembly, loops } = listingOf(compiled);
  return { program, notes: [...program.notes, ...compiled.notes], code: assembly, packets: loops };
}
