/** The profiler's worker, which reads every so often which Func a profiled module is computing. */

import { progressAddress } from "../../../backends/wasm/abi.ts";
import { BitloomError } from "../../../ir/errors.ts";
import { heap, memoryIsShared } from "../heap.ts";
import type { Tally } from "../profile.ts";
import { Connection } from "./connection.ts";
import { host, type WorkerPort } from "./host.ts";
import type { Reply } from "./worker.ts";

/** The shared words: how many runs are being sampled, whether the worker sleeps, and a count for each Func. */
const at = { active: 0, asleep: 1, never: 2, counts: 32, words: 16384 } as const;

interface Start {
  readonly words: Int32Array;
  readonly progress: Int32Array;
}

/** Workers get this function as text, so it may use nothing outside itself. */
function sample(port: WorkerPort<Start, Reply>, layout: typeof at): void {
  const millisecondsApart = 0.1;
  // It ticks on between runs, so that a short run is not always sampled at the same point.
  const idleTicks = 500;
  port.listen(({ words, progress }) => {
    port.send(null);
    for (;;) {
      Atomics.store(words, layout.asleep, 1);
      Atomics.wait(words, layout.active, 0);
      Atomics.store(words, layout.asleep, 0);
      for (let idle = 0; idle < idleTicks; idle++) {
        Atomics.wait(words, layout.never, 0, millisecondsApart);
        if (Atomics.load(words, layout.active) === 0) continue;
        idle = 0;
        const func = Atomics.load(progress, 0);
        if (func >= 0 && layout.counts + func < layout.words) Atomics.add(words, layout.counts + func, 1);
      }
    }
  });
}

export class Sampler {
  readonly words = new Int32Array(new SharedArrayBuffer(at.words * 4));
  readonly progress = new Int32Array(heap().buffer, progressAddress, 1);

  /** Starts sampling a run. The function that it returns ends that, and adds the run to the tally. */
  begin(funcNames: readonly string[], tally: Tally): () => void {
    const { words } = this;
    Atomics.store(this.progress, 0, -1);
    words.fill(0, at.counts, at.counts + funcNames.length);
    Atomics.add(words, at.active, 1);
    if (Atomics.load(words, at.asleep) === 1) Atomics.notify(words, at.active);
    const start = performance.now();
    return () => {
      tally.seconds += (performance.now() - start) / 1000;
      tally.runs++;
      Atomics.sub(words, at.active, 1);
      for (const [i, name] of funcNames.entries()) {
        tally.samples.set(name, (tally.samples.get(name) ?? 0) + (words[at.counts + i] ?? 0));
      }
    };
  }
}

async function startSampler(): Promise<Sampler> {
  const refuse = (reason: string): BitloomError =>
    new BitloomError("profile-unavailable", `The profiler samples from a worker, but ${reason}.`);
  if (!memoryIsShared()) throw refuse("there is no SharedArrayBuffer here (a page needs cross-origin isolation)");
  const started = new Sampler();
  const connection = new Connection<Start>(await host(), `(${sample})(port, ${JSON.stringify(at)})`, () => {
    instance = undefined;
  });
  const failure = await connection.ask({ words: started.words, progress: started.progress });
  if (failure !== null) throw refuse(failure);
  return started;
}

let instance: Promise<Sampler> | undefined;

export function sampler(): Promise<Sampler> {
  instance ??= startSampler();
  return instance;
}
