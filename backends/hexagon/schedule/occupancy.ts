import type { LiveRange } from "./liveness.ts";

/** Who holds one register or stack slot at each position. */
export class Occupancy<Owner> {
  private readonly stretches: { readonly start: number; readonly end: number; readonly owner: Owner }[] = [];

  isFree(range: LiveRange): boolean {
    const { stretches } = this;
    for (let at = 0; at < range.length; at += 2) {
      const next = this.firstEndingAfter(range[at]);
      if (next < stretches.length && stretches[next].start < range[at + 1]) return false;
    }
    return true;
  }

  /** Whether all that hold it during the range pass the test. */
  everyOwner(range: LiveRange, test: (owner: Owner) => boolean): boolean {
    const { stretches } = this;
    for (let at = 0; at < range.length; at += 2) {
      for (let next = this.firstEndingAfter(range[at]); next < stretches.length; next++) {
        if (stretches[next].start >= range[at + 1]) break;
        if (!test(stretches[next].owner)) return false;
      }
    }
    return true;
  }

  take(range: LiveRange, owner: Owner): void {
    for (let at = 0; at < range.length; at += 2) {
      this.stretches.splice(this.firstEndingAfter(range[at]), 0, { start: range[at], end: range[at + 1], owner });
    }
  }

  release(range: LiveRange): void {
    for (let at = 0; at < range.length; at += 2) this.stretches.splice(this.firstEndingAfter(range[at]), 1);
  }

  private firstEndingAfter(position: number): number {
    let [low, high] = [0, this.stretches.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.stretches[middle].end > position) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
