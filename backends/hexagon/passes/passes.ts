/** The passes that Hexagon adds to lowering. */

import { checking, onBody, type TargetPasses } from "../../../ir/lower/pass.ts";
import { checkCapacity, refuseMissingUnits } from "./limits.ts";
import { locateTiles } from "./tiles.ts";
import { lowerTransfers } from "./transfers.ts";

export const hexagonPasses: TargetPasses = {
  first: [{ name: "check-engines", needs: [], run: checking(refuseMissingUnits) }],
  onLoops: [
    { name: "tiles", needs: ["constant-bounds"], run: onBody(locateTiles) },
    { name: "transfers", needs: ["constant-bounds"], run: lowerTransfers },
  ],
  onMemory: [{ name: "check-capacity", needs: ["allocated"], run: checkCapacity }],
};
