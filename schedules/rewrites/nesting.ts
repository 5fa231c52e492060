/** Schedules the sums that stand around a form's partial results, so that one tile's totals stay in registers. */
import type { Variable } from "../../ir/expr.ts";
import type { Handle, Named } from "./additions.ts";

/** An added Func, and those that are computed for each of its terms. */
export interface Summing {
  readonly func: Handle;
  /** Its reduction loops, innermost first. Absent for partial results, whose loops their form schedules. */
  readonly over?: readonly Variable[];
  /** The reduction loops whose terms lie side by side in each lane. They are not among `over`. */
  readonly sides?: readonly Variable[];
  readonly inner: readonly Summing[];
}

/** How a form wants the loops around its partial results. */
export interface Nesting {
  readonly core: Summing;
  /** The loops inside each sum, innermost first: one vector, its unrolled copies, and plain loops. */
  readonly lanes: Variable;
  readonly copies: readonly Variable[];
  readonly serial: readonly Variable[];
  /** The result's loop over tiles of rows. */
  readonly tile: Variable;
  /** The result's loop in which the activations are prepared. Absent: the root. */
  readonly tokenLoop: Variable | undefined;
  /** Present if packed weights are fetched ahead: the loop of the partial results that does so if no sum is around them. */
  readonly fetching?: Named;
  /** Present if weights are unpacked for each term of the outermost sum, and a loop over tokens inside it shares them. */
  readonly unpacked?: { readonly funcs: Handle[]; readonly team: Variable };
}

export function scheduleNest(nesting: Nesting, outermost: Summing, result: Handle): void {
  const { lanes, copies, serial, unpacked } = nesting;
  const place = (summing: Summing, host: Handle, loop: Named): void => {
    const { func, over, sides = [], inner } = summing;
    func.computeAt(host, loop);
    if (!over) return;
    const own = (loops: readonly Variable[]): Variable[] => loops.filter((each) => func.variables.includes(each));
    const team = own(unpacked && summing === outermost ? [unpacked.team] : []);
    const inside = own([lanes, ...copies, ...serial, ...team]);
    func.reorder(...sides, ...inside, ...over, ...func.variables.filter((each) => !inside.includes(each)));
    for (const each of [...sides, ...own([lanes])]) func.vectorize(each);
    func.unroll(...own(copies));
    for (const each of inner) place(each, func, team[0] ?? over[0]);
  };
  place(outermost, result, nesting.tile);
  for (const func of unpacked?.funcs ?? []) func.computeAt(outermost.func, outermost.over?.[0]);
}
