import type { Plan } from "../../../ir/plan.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import type { Listing, PassObserver } from "../target.ts";
import { buildWasm } from "./build.ts";

/** The module's text, and then the assembly of whatever it sends to the DSP. */
export async function wasmListing(plan: Plan, options: CompileOptions, observe: PassObserver): Promise<Listing> {
  const { program, wasm, offloads } = await buildWasm(plan, options, observe);
  const onDsp = await Promise.all(
    offloads.map(async ({ compiled }) => (await import("../../explain/packets.ts")).listingOf(compiled)),
  );
  return {
    program,
    notes: [...program.notes, ...wasm.notes],
    code: () => [wasm.text(), ...onDsp.map(({ assembly }) => assembly())].join("\n"),
    packets: onDsp.flatMap(({ loops }) => loops),
  };
}
