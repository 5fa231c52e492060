/** The one pool of workers: helpers for parallel loops, and a runner that leads asynchronous runs. */
import { heap, memoryIsShared } from "../heap.ts";
import { Connection } from "./connection.ts";
import { threadLimit } from "./count.ts";
import { type Host, host, maySleep } from "./host.ts";
import {
  queueLayout as at,
  callerLane,
  type ModuleExports,
  openQueue,
  runnerLane,
  type SharedModule,
  type WorkQueue,
} from "./work-queue.ts";
import { type Order, type Reply, serve } from "./worker.ts";

const workerMain = (): string => `(${serve})(port, ${JSON.stringify(at)}, ${openQueue})`;

const lineOf = (thread: number): number => at.firstHelper + thread * at.line;

interface Runner {
  readonly connection: Connection<Order>;
  readonly loaded: Set<number>;
}

export class Pool {
  readonly #host: Host;
  readonly #words: Int32Array;
  readonly #queue: WorkQueue;
  readonly #modules = new Set<SharedModule>();
  /** By thread number, so the first place is empty. */
  readonly #helpers: (Connection<Order> | undefined)[] = [];
  #runner: Runner | undefined;
  #runsInFlight = 0;
  #lostHelper = false;

  constructor(host: Host) {
    const { memory } = heap();
    this.#host = host;
    this.#words = new Int32Array(memoryIsShared() ? new SharedArrayBuffer(at.words * 4) : new ArrayBuffer(0));
    const seat = { words: this.#words, memory, lane: callerLane, maySleep: maySleep() };
    this.#queue = openQueue(at, seat, () => this.#noticeDeaths());
  }

  instantiate(shared: SharedModule, offload?: (position: number) => void): ModuleExports {
    return this.#queue.instantiate(shared, offload);
  }

  /** Gives a module to its helpers, which cannot take it later while `run` blocks. Resolves to each one's reply. */
  share(shared: SharedModule): Promise<Reply[]> {
    this.replaceLostHelpers();
    const replies: Promise<Reply>[] = [];
    for (let thread = 1; thread < shared.threads; thread++) {
      const helper = this.#helpers[thread] ?? this.#startHelper(thread);
      replies.push(helper.ask({ kind: "load", shared }));
      this.#announceMail(thread);
    }
    this.#modules.add(shared);
    return Promise.all(replies);
  }

  drop(shared: SharedModule): void {
    const order: Order = { kind: "drop", id: shared.id };
    this.#modules.delete(shared);
    for (let thread = 1; thread < shared.threads; thread++) this.#tellHelper(thread, order);
    if (this.#runner?.loaded.delete(shared.id)) this.#runner.connection.tell(order);
  }

  /** Starts the runner if need be, and gives it the module. Resolves to false if there can be no runner. */
  async prepareRunner(shared: SharedModule): Promise<boolean> {
    // One that never started will not start at another try.
    if (!this.#runner || (this.#runner.connection.started && this.#runner.connection.hasStopped())) {
      this.#runner = { connection: new Connection(this.#host, workerMain()), loaded: new Set() };
      this.#runner.connection.tell(this.#startOrder(0));
    }
    const { connection, loaded } = this.#runner;
    if (!loaded.has(shared.id) && (await connection.ask({ kind: "load", shared })) === null) loaded.add(shared.id);
    return loaded.has(shared.id);
  }

  async runOnRunner({ id }: SharedModule, frame: number): Promise<Reply> {
    this.#runsInFlight++;
    const reply = await (this.#runner as Runner).connection.ask({ kind: "run", id, frame });
    if (reply !== null) {
      // A runner that died has left its loop open, with helpers still at work in the job's memory.
      this.#queue.fail(runnerLane, reply);
      this.#queue.close(runnerLane, threadLimit);
    }
    this.#runsInFlight--;
    return reply;
  }

  /** Nothing waits for the new helpers: each joins in once it has its modules. */
  replaceLostHelpers(): void {
    // A leader in flight has yet to see from the work queue that its helper died.
    if (!this.#lostHelper || this.#runsInFlight > 0) return;
    this.#lostHelper = false;
    for (const [thread, helper] of this.#helpers.entries()) {
      if (helper?.started && helper.dead) this.#startHelper(thread);
    }
  }

  #startOrder(thread: number): Order {
    const seat = { words: this.#words, memory: heap().memory, lane: runnerLane, maySleep: true };
    // A helper without a core of its own would spin at the expense of a thread with work.
    return { kind: "start", seat, thread, spins: thread < this.#host.cores };
  }

  #startHelper(thread: number): Connection<Order> {
    this.#words.fill(0, lineOf(thread), lineOf(thread + 1));
    const helper = new Connection<Order>(this.#host, workerMain(), () => {
      this.#lostHelper = true;
      Atomics.store(this.#words, lineOf(thread) + at.dead, 1);
    });
    this.#helpers[thread] = helper;
    this.#tellHelper(thread, this.#startOrder(thread));
    for (const shared of this.#modules) if (thread < shared.threads) this.#tellHelper(thread, { kind: "load", shared });
    return helper;
  }

  #tellHelper(thread: number, order: Order): void {
    this.#helpers[thread]?.tell(order);
    this.#announceMail(thread);
  }

  #announceMail(thread: number): void {
    Atomics.add(this.#words, lineOf(thread) + at.mail, 1);
    this.#queue.wake(thread);
  }

  #noticeDeaths(): void {
    for (const [thread, helper] of this.#helpers.entries()) {
      if (helper?.hasStopped()) Atomics.store(this.#words, lineOf(thread) + at.dead, 1);
    }
  }
}

let instance: Promise<Pool> | undefined;

export function pool(): Promise<Pool> {
  instance ??= host().then((found) => new Pool(found));
  return instance;
}
