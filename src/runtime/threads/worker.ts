/** What runs inside a pool worker. */

import type { WorkerPort } from "./host.ts";
import type { ModuleExports, openQueue, QueueLayout, Seat, SharedModule, WorkQueue } from "./work-queue.ts";

export type Order =
  /** `thread` is a helper's number, or 0 for the worker that leads asynchronous runs. */
  | { readonly kind: "start"; readonly seat: Seat; readonly thread: number; readonly spins: boolean }
  | { readonly kind: "load"; readonly shared: SharedModule }
  | { readonly kind: "drop"; readonly id: number }
  | { readonly kind: "run"; readonly id: number; readonly frame: number };

/** Each order gets one reply, in order: why it failed, or null. */
export type Reply = string | null;

/** Workers get this function as text, under the same rules as `openQueue`. */
export function serve(port: WorkerPort<Order, Reply>, at: QueueLayout, open: typeof openQueue): void {
  const modules = new Map<number, ModuleExports>();
  const turnsSeen = new Int32Array(at.lanes);
  let queue: WorkQueue;
  let words: Int32Array;
  let thread = 0;
  let line = 0;
  let spin = 0;
  let ordersRead = 0;

  const worker = {
    obey(order: Order): void {
      if (order.kind === "start") {
        queue = open(at, order.seat);
        words = order.seat.words;
        thread = order.thread;
        line = at.firstHelper + thread * at.line;
        spin = order.spins ? at.helperSpin : 0;
      } else if (order.kind === "load") modules.set(order.shared.id, queue.instantiate(order.shared));
      else if (order.kind === "drop") modules.delete(order.id);
      else (modules.get(order.id) as ModuleExports).run(order.frame);
    },

    /** Joins each open loop that it has not seen, and tells whether there was one for this thread. */
    joinLoops(): boolean {
      let joined = false;
      for (let lane = 0; lane < at.lanes; lane++) {
        const base = lane * at.laneWords;
        const turn = Atomics.load(words, base + at.turn);
        if (turn === turnsSeen[lane]) continue;
        turnsSeen[lane] = turn;
        if (thread >= Atomics.load(words, base + at.shares)) continue;
        // Even a loop that closed before this thread woke is a reason to stay awake for the next.
        joined = true;
        if ((turn & 1) === 0) continue;
        Atomics.store(words, line + at.busy, lane + 1);
        // From here the leader waits, if the loop is still the one that was seen.
        const exports = modules.get(words[base + at.module]);
        if (exports && Atomics.load(words, base + at.turn) === turn) queue.work(lane, exports, thread);
        Atomics.store(words, line + at.busy, 0);
        if (Atomics.load(words, base + at.leaderAsleep) !== 0) Atomics.notify(words, line + at.busy);
      }
      return joined;
    },

    hasMail(): boolean {
      // An order may be read before it is announced, and both counts wrap.
      return ((Atomics.load(words, line + at.mail) - ordersRead) | 0) > 0;
    },

    /** Returns when there is an order, which only the event loop can deliver. */
    help(): void {
      let deadline = 0;
      for (let spins = 1; !worker.hasMail(); spins++) {
        if (worker.joinLoops()) deadline = performance.now() + spin;
        if (spins < 256) continue;
        spins = 0;
        if (performance.now() < deadline) continue;
        // Whoever posts work or mail after this store sees it and wakes the thread.
        Atomics.store(words, line + at.asleep, 1);
        if (worker.joinLoops()) deadline = performance.now() + spin;
        else if (!worker.hasMail()) Atomics.wait(words, line + at.asleep, 1);
        Atomics.store(words, line + at.asleep, 0);
      }
    },
  };

  port.listen((order) => {
    let reply: Reply = null;
    try {
      worker.obey(order);
    } catch (error) {
      reply = error instanceof Error ? error.message : String(error);
    }
    port.send(reply);
    ordersRead = (ordersRead + 1) | 0;
    if (thread > 0) worker.help();
  });
}
