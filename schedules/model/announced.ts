/** What prefetches ask for. One covers at most two dimensions, so it may be a small part of what is then read. */
import type { Buffer } from "../../ir/expr.ts";
import { bytesFor } from "../../ir/types.ts";
import type { Body } from "./bodies.ts";
import type { CacheLevel } from "./machine.ts";

/** The lines of each buffer that are announced in a run. */
export function announcedLines(
  bodies: readonly Body[],
  { lineBytes, widestFetch = Infinity }: CacheLevel,
): Map<Buffer, number> {
  const announced = new Map<Buffer, number>();
  for (const { prefetches, typical, runs, entries } of bodies) {
    for (const { buffer, ...box } of prefetches) {
      const [width, stride, height] = [box.width, box.stride, box.rows].map((e) => typical?.point.valueOf(e) ?? 0);
      const [across, apart] = [Math.min(bytesFor(buffer.type, width), widestFetch), bytesFor(buffer.type, stride)];
      const rows = apart > widestFetch ? Math.min(height, 1) : height;
      const lines = Math.min(
        rows * Math.ceil(across / lineBytes),
        Math.ceil(((rows - 1) * apart + across) / lineBytes),
      );
      // The last iteration has nothing to announce.
      announced.set(buffer, (announced.get(buffer) ?? 0) + Math.max(lines, 0) * (runs - entries));
    }
  }
  return announced;
}
