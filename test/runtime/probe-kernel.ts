/** A kernel that shows how the pool divides a loop, and that can trap, which no compiled pipeline does. */
import binaryen from "binaryen";
import { index, param, variable } from "../../ir/build.ts";
import { Compiled } from "../../src/runtime/compiled.ts";
import { kernelOf } from "../../src/runtime/kernel.ts";
import { wasmExecutor } from "../../src/targets/wasm/executor.ts";

/**
 * Element i gains 1 + 1000 * (the thread that computed it). The thread `trapOn` traps instead.With `meet`, thread 0
 * and the others wait for each other, so that both sides get work. Any thread but 0 takes `delay` steps an element, and
 * never ends if that is negative.
 */
const text = `(module
  (import "env" "memory" (memory 1 65536 shared))
  (import "env" "parallel" (func $parallel (param i32 i32 i32 i32)))
  (func (export "run") (param $frame i32)
    (i32.store offset=48 (local.get $frame) (i32.eqz (i32.load offset=16 (local.get $frame))))
    (i32.store offset=56 (local.get $frame) (i32.load offset=48 (local.get $frame)))
    (memory.fill (i32.load offset=32 (local.get $frame)) (i32.const 0) (i32.load offset=36 (local.get $frame)))
    (call $parallel (i32.const 0) (local.get $frame) (i32.const -3) (i32.sub (i32.load (local.get $frame)) (i32.const 3))))
  (func (export "task") (param $task i32) (param $frame i32) (param $i i32) (param $end i32) (param $worker i32)
    (local $steps i32)
    (if (local.get $worker)
      (then (i32.atomic.store offset=48 (local.get $frame) (i32.const 1)))
      (else (i32.atomic.store offset=56 (local.get $frame) (i32.const 1))))
    (loop $wait (br_if $wait (i32.eqz
      (i32.and (i32.atomic.load offset=48 (local.get $frame)) (i32.atomic.load offset=56 (local.get $frame))))))
    (if (i32.eq (local.get $worker) (i32.load offset=8 (local.get $frame))) (then (unreachable)))
    (loop $next
      (local.set $steps (select (i32.load offset=24 (local.get $frame)) (i32.const 0) (local.get $worker)))
      (loop $delay
        (drop (i32.atomic.rmw.add offset=52 (local.get $frame) (i32.const 1)))
        (br_if $delay (i32.lt_s (local.get $steps) (i32.const 0)))
        (br_if $delay (i32.gt_s (local.tee $steps (i32.sub (local.get $steps) (i32.const 1))) (i32.const 0))))
      (drop (i32.atomic.rmw.add
        (i32.add (i32.load offset=32 (local.get $frame)) (i32.mul (i32.add (local.get $i) (i32.const 3)) (i32.const 4)))
        (i32.add (i32.const 1) (i32.mul (local.get $worker) (i32.const 1000)))))
      (br_if $next (i32.lt_s (local.tee $i (i32.add (local.get $i) (i32.const 1))) (local.get $end))))))`;

export const calm = { trapOn: -1, meet: 0, delay: 0 };

export async function probeKernel(threads: number) {
  const module = binaryen.parseText(text);
  module.setFeatures(binaryen.Features.Atomics | binaryen.Features.BulkMemory | binaryen.Features.BulkMemoryOpt);
  const binary = module.emitBinary();
  module.dispose();
  const output = { name: "probe", type: "i32", rank: 1, buffer: { name: "probe", type: "i32" } };
  const params = Object.keys(calm).map((name) => param(name, "i32"));
  const program = {
    inputs: [],
    outputs: [output],
    precomputed: [],
    readOnlyByPrecomputed: [],
    checks: [],
    notes: [],
    scratchBytes: index(0),
    arguments: [
      { variable: variable("size", "index", "argument"), source: { kind: "extent", tensor: output, dimension: 0 } },
      ...params.map(({ name }) => ({ variable: variable(name, "i32", "argument"), source: { kind: "param", name } })),
    ],
  };
  const wasm = { binary, frameBytes: 64, usesThreads: true, bufferNames: [], funcNames: [], notes: [] };
  const executor = await wasmExecutor(program, wasm, { threads, profiled: false });
  return kernelOf(new Compiled({ params }, program, executor, false));
}
