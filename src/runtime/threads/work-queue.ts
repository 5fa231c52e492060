/**
 * The work queue: shared memory on which threads divide parallel loops among themselves.
 *
 * A leader (the calling thread, or the worker behind `runAsync`) posts a loop in its own lane, cut into one share for
 * each thread. Each thread takes shrinking chunks of its own share, which keeps its cache warm from run to run, and then
 * of the others. A helper marks itself busy before it looks at a lane, and the leader waits only for busy helpers, so
 * one that is asleep or has not started costs nothing.
 */

import { threadLimit } from "./count.ts";

/** Words to a pair of cache lines: what different threads write is kept this far apart. */
const line = 32;
const failureText = 256;
const laneWords = line + failureText + threadLimit * line;

export const queueLayout = {
  line,
  lanes: 2,
  laneWords,
  /** In a lane. `turn` counts up, and is odd while a loop is open. */
  turn: 0,
  module: 1,
  task: 2,
  frame: 3,
  shares: 4,
  failed: 5,
  leaderAsleep: 6,
  failureLength: 7,
  failureText: line,
  failureTextLimit: failureText,
  /** Each share has a line: its next iteration, and then its end. */
  firstShare: line + failureText,
  /** Each helper has a line. Helpers count from 1, since the leader is thread 0. */
  firstHelper: 2 * laneWords,
  /** In a helper's line. `busy` is 0, or 1 more than the lane that it works in. */
  busy: 0,
  asleep: 1,
  mail: 2,
  dead: 3,
  words: 2 * laneWords + threadLimit * line,
  /** Milliseconds that a helper stays awake without work: enough to span the JavaScript between two layers. */
  helperSpin: 1.5,
  leaderSpin: 0.3,
  /** Milliseconds between a waiting leader's checks that its helpers are alive. */
  lifeCheck: 25,
} as const;

export type QueueLayout = typeof queueLayout;

export const callerLane = 0;
export const runnerLane = 1;

export interface ModuleExports {
  run(frame: number): void;
  task(task: number, frame: number, begin: number, end: number, worker: number): void;
}

/** A module as it is sent to a worker. */
export interface SharedModule {
  readonly id: number;
  readonly module: WebAssembly.Module;
  readonly threads: number;
  readonly bufferNames: readonly string[];
}

export interface Seat {
  readonly words: Int32Array;
  readonly memory: WebAssembly.Memory;
  /** The lane in which this thread leads. */
  readonly lane: number;
  /** False on a browser's main thread, which may only spin. */
  readonly maySleep: boolean;
}

export interface WorkQueue {
  /** Only the calling thread can reach the DSP, so a worker has no `offload`. */
  instantiate(shared: SharedModule, offload?: (position: number) => void): ModuleExports;
  lead(shared: SharedModule, exports: ModuleExports, task: number, frame: number, begin: number, end: number): void;
  /** Runs chunks of the loop in a lane until none is left. It records a failure and never throws. */
  work(lane: number, exports: ModuleExports, thread: number): void;
  /** Closes a lane and waits for the helpers in it. */
  close(lane: number, threads: number): void;
  awaitHelper(lane: number, thread: number): void;
  wake(thread: number): void;
  fail(lane: number, reason: string): void;
}

/**
 * Workers get this function as text, so it may use nothing outside itself. Its inner functions are methods, because
 * bundlers that keep names wrap every other kind in a call to a helper of their own.
 */
export function openQueue(at: QueueLayout, seat: Seat, noticeDeaths?: () => void): WorkQueue {
  const { words } = seat;
  const queue: WorkQueue = {
    instantiate(shared, offload) {
      const env = {
        memory: seat.memory,
        parallel(task: number, frame: number, begin: number, end: number): void {
          if (end - begin > 1 && shared.threads > 1) queue.lead(shared, exports, task, frame, begin, end);
          else if (end > begin) exports.task(task, frame, begin, end, 0);
        },
        offload(position: number): void {
          (offload as (position: number) => void)(position);
        },
        fault(buffer: number): never {
          throw new Error(`an access outside the buffer ${JSON.stringify(shared.bufferNames[buffer])}`);
        },
      };
      const exports = new WebAssembly.Instance(shared.module, { env }).exports as unknown as ModuleExports;
      return exports;
    },

    lead(shared, exports, task, frame, begin, end) {
      const base = seat.lane * at.laneWords;
      const shares = Math.min(shared.threads, end - begin);
      words[base + at.module] = shared.id;
      words[base + at.task] = task;
      words[base + at.frame] = frame;
      words[base + at.shares] = shares;
      words[base + at.failed] = 0;
      for (let share = 0; share < shares; share++) {
        const cursor = base + at.firstShare + share * at.line;
        words[cursor] = begin + Math.ceil(((end - begin) * share) / shares);
        words[cursor + 1] = begin + Math.ceil(((end - begin) * (share + 1)) / shares);
      }
      Atomics.add(words, base + at.turn, 1);
      try {
        for (let thread = 1; thread < shares; thread++) queue.wake(thread);
        queue.work(seat.lane, exports, 0);
      } finally {
        queue.close(seat.lane, shares);
      }
      if (Atomics.load(words, base + at.failed) === 0) return;
      const text = base + at.failureText;
      throw new Error(String.fromCharCode(...words.subarray(text, text + words[base + at.failureLength])));
    },

    work(lane, exports, thread) {
      const base = lane * at.laneWords;
      const task = words[base + at.task];
      const frame = words[base + at.frame];
      const shares = words[base + at.shares];
      try {
        for (let visited = 0; visited < shares; visited++) {
          const cursor = base + at.firstShare + ((thread + visited) % shares) * at.line;
          const end = words[cursor + 1];
          for (let next = Atomics.load(words, cursor); next < end; next = Atomics.load(words, cursor)) {
            if (Atomics.load(words, base + at.failed) !== 0) return;
            const stop = next + Math.ceil((end - next) / 4);
            if (Atomics.compareExchange(words, cursor, next, stop) !== next) continue;
            exports.task(task, frame, next, stop, thread);
          }
        }
      } catch (error) {
        queue.fail(lane, error instanceof Error ? error.message : String(error));
      }
    },

    close(lane, threads) {
      const turn = lane * at.laneWords + at.turn;
      if (Atomics.load(words, turn) & 1) Atomics.add(words, turn, 1);
      for (let thread = 1; thread < threads; thread++) {
        const busy = at.firstHelper + thread * at.line + at.busy;
        if (Atomics.load(words, busy) === lane + 1) queue.awaitHelper(lane, thread);
      }
    },

    awaitHelper(lane, thread) {
      const helper = at.firstHelper + thread * at.line;
      const leaderAsleep = lane * at.laneWords + at.leaderAsleep;
      let patience = 0;
      for (let spins = 1; Atomics.load(words, helper + at.busy) === lane + 1; spins++) {
        if (spins % 256 !== 0) continue;
        patience ||= performance.now() + at.leaderSpin;
        if (performance.now() < patience) continue;
        if (Atomics.load(words, helper + at.dead) !== 0) {
          queue.fail(lane, "a worker died");
          Atomics.store(words, helper + at.busy, 0);
        } else if (seat.maySleep) {
          Atomics.store(words, leaderAsleep, 1);
          if (Atomics.wait(words, helper + at.busy, lane + 1, at.lifeCheck) === "timed-out") noticeDeaths?.();
          Atomics.store(words, leaderAsleep, 0);
        }
      }
    },

    wake(thread) {
      const asleep = at.firstHelper + thread * at.line + at.asleep;
      if (Atomics.load(words, asleep) === 1 && Atomics.exchange(words, asleep, 0) === 1) Atomics.notify(words, asleep);
    },

    fail(lane, reason) {
      const base = lane * at.laneWords;
      if (Atomics.exchange(words, base + at.failed, 1) !== 0) return;
      const length = Math.min(reason.length, at.failureTextLimit);
      for (let i = 0; i < length; i++) words[base + at.failureText + i] = reason.charCodeAt(i);
      words[base + at.failureLength] = length;
    },
  };
  return queue;
}
