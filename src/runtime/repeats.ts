/**
 * Remembers a kernel's latest runs on resident tensors, so that the same arguments are not checked and placed again.
 * Between a model's layers that work meets cold caches, and keeps the engine's compiler busy on a core that a helper needs.
 */
import { isRecord } from "../support/describe.ts";
import type { Job } from "./executor.ts";
import { disposals } from "./residents.ts";

/** Enough for a loop that swaps its buffers, or uses one kernel in a few places. */
const remembered = 4;

/** Is called with each thing that a run's checks look at, in order, until it returns false. */
type Visit = (part: unknown) => boolean;

/** The marks keep arguments of different structure from having the same parts. */
const [tensorMark, arrayMark] = [Symbol("tensor"), Symbol("array")];

function everyPart(value: unknown, visit: Visit): boolean {
  if (typeof value !== "object" || value === null) return visit(value);
  if (!Array.isArray(value)) {
    const { data, extents, strides } = value as Readonly<Record<string, unknown>>;
    return visit(tensorMark) && visit(data) && everyPart(extents, visit) && everyPart(strides, visit);
  }
  if (!visit(arrayMark) || !visit(value.length)) return false;
  for (let i = 0; i < value.length; i++) if (!everyPart(value[i], visit)) return false;
  return true;
}

function everyNamed(record: unknown, visit: Visit): boolean {
  if (!isRecord(record) || record instanceof Map) return false;
  for (const name of Object.keys(record)) if (!visit(name) || !everyPart(record[name], visit)) return false;
  return true;
}

const everyArgument = (inputs: unknown, extents: unknown, options: unknown, visit: Visit): boolean =>
  everyNamed(inputs, visit) &&
  everyPart(extents, visit) &&
  everyNamed(options, visit) &&
  Object.hasOwn(options as object, "into");

export class Repeats {
  #runs: { readonly parts: readonly unknown[]; readonly job: Job }[] = [];
  /** A job has addresses, which a tensor that is disposed of gives up. */
  #disposals = disposals();

  /** The job of a remembered run with these arguments. Its scratch memory has a size, but no longer a place. */
  find(inputs: unknown, extents: unknown, options: unknown): Job | undefined {
    this.#dropIfStale();
    for (const { parts, job } of this.#runs) {
      let next = 0;
      const same = everyArgument(
        inputs,
        extents,
        options,
        (part) => next < parts.length && Object.is(part, parts[next++]),
      );
      if (same && next === parts.length) return job;
    }
    return undefined;
  }

  /** For arguments that have passed the checks. */
  add(inputs: unknown, extents: unknown, options: unknown, job: Job): void {
    const parts: unknown[] = [];
    if (!everyArgument(inputs, extents, options, (part) => parts.push(part) > 0)) return;
    if (this.#runs.unshift({ parts, job }) > remembered) this.#runs.pop();
  }

  clear(): void {
    this.#runs = [];
  }

  #dropIfStale(): void {
    if (this.#disposals === disposals()) return;
    this.#disposals = disposals();
    this.clear();
  }
}
