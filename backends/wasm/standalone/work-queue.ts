/**
 * Parallel loops in an emitted module. The threaded form shares them out itself, so its workers only call `help`.
 *
 * The caller posts a loop and makes `turn` odd. Each thread then claims chunks of it. A helper counts itself `busy`
 * before it looks at the loop, and the caller waits only for those, so one that is asleep or absent costs nothing.
 */

import { queue } from "./queue-layout.ts";

/** About half a millisecond, which spans the JavaScript between two calls. */
const spinsBeforeSleep = 1 << 20;

const at = (word: keyof typeof queue): string => `(i32.const ${queue[word]})`;
const get = (word: keyof typeof queue): string => `(i32.atomic.load ${at(word)})`;
const add = (word: keyof typeof queue, amount: number): string =>
  `(drop (i32.atomic.rmw.add ${at(word)} (i32.const ${amount})))`;

const parallel = "(func $parallel (param $task i32) (param $frame i32) (param $begin i32) (param $end i32)";

export const serialLoops = `${parallel}
 (call $task (local.get $task) (local.get $frame) (local.get $begin) (local.get $end) (i32.const 0)))`;

export const sharedLoops = `${parallel} (local $count i32)
 (i32.store ${at("task")} (local.get $task))
 (i32.store ${at("begin")} (local.get $begin))
 (i32.store ${at("count")} (local.tee $count (i32.sub (local.get $end) (local.get $begin))))
 (i32.store ${at("chunk")} (i32.add (i32.const 1)
  (i32.div_u (i32.sub (local.get $count) (i32.const 1)) (i32.shl ${get("threads")} (i32.const 3)))))
 (i32.store ${at("claimed")} (i32.const 0))
 ${add("turn", 1)}
 (drop (memory.atomic.notify ${at("turn")} (i32.sub (local.get $count) (i32.const 1))))
 (call $work (i32.const 0))
 ${add("turn", 1)}
 (loop (br_if 0 ${get("busy")})))
(func $work (param $worker i32) (local $first i32) (local $last i32)
 (loop
  (local.set $first (i32.atomic.rmw.add ${at("claimed")} ${get("chunk")}))
  (if (i32.ge_u (local.get $first) ${get("count")}) (then (return)))
  (local.set $last (i32.add (local.get $first) ${get("chunk")}))
  (if (i32.gt_u (local.get $last) ${get("count")}) (then (local.set $last ${get("count")})))
  (call $task ${get("task")} ${at("frame")}
   (i32.add ${get("begin")} (local.get $first)) (i32.add ${get("begin")} (local.get $last)) (local.get $worker))
  (br 0)))
(func (export "help") (param $worker i32) (local $seen i32) (local $spins i32)
 (loop
  (if (i32.ne ${get("turn")} (local.get $seen))
   (then
    (local.set $spins (i32.const 0))
    (if (i32.and (local.tee $seen ${get("turn")}) (i32.const 1)) (then
     ${add("busy", 1)}
     (if (i32.eq ${get("turn")} (local.get $seen)) (then (call $work (local.get $worker))))
     ${add("busy", -1)})))
   (else (if (i32.gt_u (local.tee $spins (i32.add (local.get $spins) (i32.const 1))) (i32.const ${spinsBeforeSleep}))
    (then (drop (memory.atomic.wait32 ${at("turn")} (local.get $seen) (i64.const -1)))))))
  (br_if 0 (i32.eqz ${get("stop")}))))`;
