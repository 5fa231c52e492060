/**
 * Frees kernels that were never disposed of, and warns when they take much memory. The collector does not count kernel
 * memory, so it may come late, and it frees nothing until the program waits for the event loop.
 */

import { listed } from "../support/describe.ts";
import { warnOnce } from "../support/warnings.ts";
import type { Bindings } from "./bindings.ts";
import type { Compiled } from "./compiled.ts";
import { heap } from "./heap.ts";

const mostBytes = 256 * 2 ** 20;
/** Fewer kernels than this are more likely a few large layers than a loop. */
const mostKernels = 16;

function warnOfUndisposed({ outputs }: Compiled): void {
  warnOnce(
    `Kernels for ${listed(outputs.map(({ name }) => name))} that were never disposed of have taken over ` +
      `${mostBytes / 2 ** 20} MiB of kernel memory, which the garbage collector cannot see. ` +
      "Call dispose() on each bound kernel or layer when you are done with it.",
  );
}

interface Total {
  kernels: number;
  bytes: number;
}

/** What the live kernels of each pipeline took when they were bound. */
const totals = new WeakMap<Compiled, Total>();
const bytesTaken = new WeakMap<Bindings, number>();
let collectedBytes = 0;

function count(bindings: Bindings, sign: 1 | -1): Total {
  const total = totals.get(bindings.compiled) ?? { kernels: 0, bytes: 0 };
  const bytes = bytesTaken.get(bindings) ?? 0;
  total.kernels += bytes > 0 ? sign : 0;
  total.bytes += sign * bytes;
  totals.set(bindings.compiled, total);
  return total;
}

function release(bindings: Bindings): void {
  if (!bindings.released) count(bindings, -1);
  bindings.release();
}

/** No view of a kernel's own memory is ever handed out, so an unreachable kernel can be freed. */
const unreachable = new FinalizationRegistry<Bindings>((bindings) => {
  const { used } = heap().allocator;
  release(bindings);
  collectedBytes += used - heap().allocator.used;
  if (collectedBytes <= mostBytes) return;
  collectedBytes = 0;
  warnOfUndisposed(bindings.compiled);
});

/** `bytes` is the kernel memory that binding it took. */
export function watchKernel(kernel: object, bindings: Bindings, bytes: number): void {
  unreachable.register(kernel, bindings, kernel);
  bytesTaken.set(bindings, bytes);
  const total = count(bindings, 1);
  if (total.kernels > mostKernels && total.bytes > mostBytes) warnOfUndisposed(bindings.compiled);
}

export function disposeOfKernel(kernel: object, bindings: Bindings): void {
  unreachable.unregister(kernel);
  release(bindings);
}
