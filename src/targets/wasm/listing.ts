import type { Plan } from "../../../ir/plan.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { buildForHost, listingForHost } from "../host.ts";
import type { Listing, PassObserver } from "../target.ts";
import { wasmHost } from "./build.ts";

export async function wasmListing(plan: Plan, options: CompileOptions, observe: PassObserver): Promise<Listing> {
  const built = await buildForHost(wasmHost(options), plan, options, observe);
  return listingForHost(built, built.code.text, built.code.notes);
}
