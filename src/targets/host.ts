/** What the targets have in common that run on this processor, and send Funcs marked `hexagon()` to the DSP. */

import { traitsOf } from "../../backends/hexagon/traits.ts";
import { type DspChoice, dspFor } from "../../backends/hexagon/versions.ts";
import type { Offload } from "../../backends/wasm/abi.ts";
import { lower } from "../../ir/lower/lower.ts";
import type { TargetTraits } from "../../ir/lower/pass.ts";
import { type Plan, usesDevice } from "../../ir/plan.ts";
import type { Note, Program } from "../../ir/program.ts";
import { type Built, throughCache } from "../cache/kernels.ts";
import type { Store } from "../cache/store.ts";
import type { CompileOptions } from "../runtime/options.ts";
import type { CompiledOffload, Offloads } from "./hexagon/offloads.ts";
import type { Listing, PassObserver } from "./target.ts";

export interface HostBuild<Code> {
  readonly program: Program;
  readonly code: Code;
  readonly offloads: readonly CompiledOffload[];
}

export interface Host<Code> {
  readonly traits: TargetTraits;
  generate(program: Program): Promise<Code & { readonly offloads: readonly Offload[] }>;
}

/** Lowers a plan, and generates the code of the host and of the DSP. `observe` sees the IR after each pass. */
export async function buildForHost<Code>(
  { traits, generate }: Host<Code>,
  plan: Plan,
  options: DspChoice,
  observe?: PassObserver,
): Promise<HostBuild<Code>> {
  const usesDsp = usesDevice(plan);
  const program = lower(plan, usesDsp ? { ...traits, offload: traitsOf(dspFor(options)) } : traits, observe);
  const code = await generate(program);
  const offloads = usesDsp
    ? (await import("./hexagon/build.ts")).buildOffloads(program, code.offloads, dspFor(options))
    : [];
  const notes = [...program.notes, ...offloads.flatMap(({ compiled }) => compiled.notes)];
  return { program: { ...program, notes }, code, offloads };
}

/** `key` says all that the code depends on besides the plan. The cache holds no Hexagon code. */
export async function loadForHost<Code>(
  host: Host<Built<Code>["code"]>,
  plan: Plan,
  options: CompileOptions,
  { store, key }: { readonly store: Store | undefined; readonly key: object },
): Promise<Built<Code> & { readonly offloads?: Offloads }> {
  const build = (): Promise<HostBuild<Built<Code>["code"]>> => buildForHost(host, plan, options);
  if (!usesDevice(plan)) {
    const { program, code } = await throughCache(store, {
      key: { plan, key },
      build,
      lower: () => lower(plan, host.traits),
    });
    return { program, code };
  }
  const { program, code, offloads } = await build();
  const { Offloads } = await import("./hexagon/offloads.ts");
  return { program, code, offloads: offloads.length > 0 ? new Offloads(program, offloads, options) : undefined };
}

/** The host's code, and then the assembly of whatever it sends to the DSP. */
export async function listingForHost(
  { program, offloads }: HostBuild<unknown>,
  text: () => string,
  notes: readonly Note[] = [],
): Promise<Listing> {
  const onDsp = await Promise.all(
    offloads.map(async ({ compiled }) => (await import("../explain/packets.ts")).listingOf(compiled)),
  );
  return {
    program,
    notes: [...program.notes, ...notes],
    code: () => [text(), ...onDsp.map(({ assembly }) => assembly())].join("\n"),
    packets: onDsp.flatMap(({ loops }) => loops),
  };
}
