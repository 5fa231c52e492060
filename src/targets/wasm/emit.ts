import { headerOf } from "../../../backends/abi/header.ts";
import { reservedBytes } from "../../../backends/wasm/abi.ts";
import { Standalone } from "../../../backends/wasm/standalone/module.ts";
import { scalarize } from "../../../backends/wasm/standalone/scalarize.ts";
import { wasmTraits } from "../../../backends/wasm/traits.ts";
import { lower } from "../../../ir/lower/lower.ts";
import { declarationsOf } from "../../emit/declarations.ts";
import { type EmitRequest, type EmittedFiles, refuseOffloading } from "../../emit/emitter.ts";
import { loaderOf } from "../../emit/loader/script.ts";
import { type Patches, patchBetween } from "../../emit/patch.ts";

const sameBytes = (a: Uint8Array, b: Uint8Array): boolean =>
  a.length === b.length && a.every((byte, i) => byte === b[i]);

/** The plain module, and the patches that give whichever variants differ from it. */
async function variantsOf(standalone: Standalone): Promise<{ binary: Uint8Array<ArrayBuffer>; patches: Patches }> {
  const { binary, usesThreads } = await standalone.compile({ threads: false, relaxedSimd: false });
  const { binary: relaxed } = await standalone.compile({ threads: false, relaxedSimd: true });
  const differs = !sameBytes(binary, relaxed);
  const threaded = async (relaxedSimd: boolean): Promise<Uint8Array> =>
    (await standalone.compile({ threads: true, relaxedSimd })).binary;
  const shared = usesThreads ? await threaded(false) : undefined;
  const patches = {
    threads: shared && patchBetween(binary, shared),
    relaxed: differs ? patchBetween(binary, relaxed) : undefined,
    relaxedThreads: shared && differs ? patchBetween(shared, await threaded(true)) : undefined,
  };
  return { binary, patches };
}

export async function emitWasm({ plan, name, several, options: { simd = true } }: EmitRequest): Promise<EmittedFiles> {
  refuseOffloading(plan, "wasm");
  const program = lower(plan, wasmTraits);
  const standalone = new Standalone(simd ? program : { ...program, body: scalarize(program.body) }, name);
  const { entry } = standalone;
  const { binary, patches } = await variantsOf(standalone);
  const remarks = [
    `${name}.wasm has no imports. It exports the two functions and \`memory\`, which the host grows and fills.`,
    `The module uses the first ${reservedBytes} bytes, so the struct and all data must lie past them.`,
  ];
  return {
    [`${name}.wasm`]: binary,
    [`${name}.js`]: loaderOf(entry, { several, binary, patches }),
    [`${name}.d.ts`]: declarationsOf(entry, several),
    [`${name}.h`]: headerOf(entry, { remarks, wasmHost: true }),
  };
}
