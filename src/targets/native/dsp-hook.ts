/** The one callback through which native code reaches the simulator. An exception must not cross native frames. */
import type { Koffi, Pointer } from "./koffi.ts";

interface Run {
  readonly callDsp: (position: number) => void;
  failure?: { readonly error: unknown };
}

let current: Run | undefined;
let hook: Pointer | undefined;

function offload(position: number): number {
  const run = current as Run;
  try {
    run.callDsp(position);
    return 0;
  } catch (error) {
    run.failure = { error };
    return 1;
  }
}

export function dspHook(koffi: Koffi): Pointer {
  hook ??= koffi.register(offload, koffi.pointer(koffi.proto("int32_t", ["int32_t"])));
  return hook;
}

/** Calls native code, and throws whatever `callDsp` threw meanwhile. */
export function withDsp(callDsp: Run["callDsp"], call: () => number): number {
  const run: Run = { callDsp };
  current = run;
  const status = call();
  current = undefined;
  if (run.failure) throw run.failure.error;
  return status;
}
