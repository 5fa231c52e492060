/** Counts of bytes. */
export interface Progress {
  readonly loaded: number;
  readonly total: number;
}

/** Adds up the progress of several things. What is read again counts once, so the sum never falls. */
export class Tally {
  readonly #onProgress: ((progress: Progress) => void) | undefined;
  readonly #shares = new WeakMap<object, Progress>();
  #sum: Progress;

  /** `total` is what is known of it beforehand. */
  constructor(onProgress: ((progress: Progress) => void) | undefined, total = 0) {
    this.#onProgress = onProgress;
    this.#sum = { loaded: 0, total };
  }

  /** `total` is the size of a thing that the constructor was not told of. */
  record(thing: object, loaded: number, total = 0): void {
    const before = this.#shares.get(thing) ?? { loaded: 0, total: 0 };
    const now = { loaded: Math.max(before.loaded, loaded), total: Math.max(before.total, total) };
    if (now.loaded === before.loaded && this.#sum.loaded > 0) return;
    this.#shares.set(thing, now);
    this.#sum = {
      loaded: this.#sum.loaded + now.loaded - before.loaded,
      total: this.#sum.total + now.total - before.total,
    };
    this.#onProgress?.({ ...this.#sum });
  }
}
