/**
 * `async` producers. Each runs one iteration ahead of whatever reads it, into a ring of buffers, so a chain of them
 * makes a pipeline with a stage for each. The loop grows by as many iterations as the first stage is ahead.
 */

import { rangeOf } from "../../analysis/range.ts";
import { add, le, lt, mod, mul, sub, variable } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Buffer, Expr } from "../../expr.ts";
import type { PlannedFunc } from "../../plan.ts";
import type { Note } from "../../program.ts";
import { simplify } from "../../simplify/simplify.ts";
import {
  type Allocate,
  block,
  buffersRead,
  buffersWritten,
  command,
  type Loop,
  mapAddresses,
  mapChildren,
  mapExpressions,
  type Produce,
  type Stmt,
  when,
} from "../../stmt.ts";
import { substituter } from "../../traverse.ts";
import { traitsInside } from "../accelerator/offload.ts";
import type { Signature } from "../bounds/signature.ts";
import type { LoweringState, PassResult, TargetTraits } from "../pass.ts";
import { roundedUp } from "../storage/layout.ts";

/** A producer that is computed in the loop, or the rest of its body. */
interface Stage {
  readonly stmt: Stmt;
  readonly func?: PlannedFunc;
  readonly reads: ReadonlySet<Buffer>;
  /** How many iterations it is ahead of the loop's own Func. */
  lead: number;
}

const productionIn = (stmt: Stmt): Produce | undefined =>
  stmt.kind === "produce" ? stmt : stmt.kind === "if" && !stmt.whenFalse ? productionIn(stmt.whenTrue) : undefined;

/** The allocations and statements that a loop's body is a chain of. */
function unchain(stmt: Stmt, allocations: Allocate[], parts: Stmt[]): void {
  if (stmt.kind === "allocate") {
    allocations.push(stmt);
    unchain(stmt.body, allocations, parts);
  } else if (stmt.kind === "block") for (const each of stmt.body) unchain(each, allocations, parts);
  else parts.push(stmt);
}

const allocating = (allocations: readonly Allocate[], body: Stmt): Stmt =>
  allocations.reduceRight((inner, allocation): Stmt => ({ ...allocation, body: inner }), body);

/** Moves every access to some buffers by an amount for each. */
const displaced = (root: Stmt, amounts: ReadonlyMap<Buffer, Expr>): Stmt =>
  mapAddresses(root, (buffer, at) => (amounts.has(buffer) ? add(at, amounts.get(buffer) as Expr) : at));

const onAnotherThread = (stmt: Stmt): Stmt =>
  mapChildren(stmt, (body) =>
    stmt.kind === "produce" ? block([command("async-start"), body, command("async-end")]) : onAnotherThread(body),
  );

const misplaced = (func: string, why: string, repair: string): ScheduleError =>
  new ScheduleError("misplaced-async", `${quoted(func)} ${why}.\nTry: ${repair}`);

/** Sets each stage's lead, and gives the number of copies that each buffer needs outside the loop. */
function planRings(stages: readonly Stage[], allocations: readonly Allocate[], loop: Loop): Map<Buffer, number> {
  const rings = new Map<Buffer, number>();
  for (const stage of stages.toReversed()) {
    if (!stage.func) continue;
    const { name } = stage.func.definition;
    const buffer = [...buffersWritten(stage.stmt)].find((each) => each.name === name) as Buffer;
    const readers = stages.filter((other) => other !== stage && other.reads.has(buffer));
    const leads = readers.map(({ lead }) => lead);
    stage.lead = Math.max(0, ...leads) + (stage.func.async ? 1 : 0);
    if (stage.lead > 0 && !allocations.some((each) => each.buffer === buffer)) {
      const why = `runs ahead in loop ${quoted(loop.variable.name)} of ${quoted(loop.func)}, but is stored outside it`;
      throw misplaced(name, why, "drop its storeAt or storeRoot");
    }
    const copies = stage.lead - Math.min(stage.lead, ...leads) + 1;
    // DMA reads its source after the statement that starts it, so nothing else may take that memory.
    if (copies > 1 || readers.some(({ func }) => func?.async)) rings.set(buffer, copies);
  }
  return rings;
}

function pipelined(
  loop: Loop,
  stages: Stage[],
  allocations: Allocate[],
  signature: Signature,
  hasThreads: boolean,
): Stmt {
  const rings = planRings(stages, allocations, loop);
  const depth = Math.max(...stages.map(({ lead }) => lead));
  const turns = new Map<Buffer, Expr>();
  const outside = allocations.flatMap((allocation): Allocate[] => {
    const copies = rings.get(allocation.buffer);
    if (!copies) return [];
    // Each copy starts on a line.
    const size = roundedUp(allocation.elements, signature.packings.has(allocation.buffer) ? 1024 : 128);
    turns.set(allocation.buffer, mul(mod(loop.variable, copies), size));
    return [{ ...allocation, elements: simplify(mul(size, copies)) }];
  });

  const most = rangeOf(loop.variable).max + BigInt(depth);
  const counter = variable(loop.variable.name, "index", "loop", { min: 0n, max: most });
  const isThread = ({ func }: Stage): boolean => hasThreads && func?.async === true && func.engine !== "dma";
  const steps = stages.map((stage) => {
    const own = sub(counter, depth - stage.lead);
    const body = mapExpressions(displaced(stage.stmt, turns), substituter(new Map([[loop.variable, own]])));
    const marked = isThread(stage) ? onAnotherThread(body) : body;
    return when(simplify(le(loop.begin, own)), when(simplify(lt(own, loop.end)), marked));
  });
  const awaits = stages.some(({ func }) => func?.async && func.engine === "dma") ? [command("await")] : [];
  const joins = stages.some(isThread) ? [command("async-join")] : [];
  const inside = allocations.filter(({ buffer }) => !rings.has(buffer));
  const body = allocating(inside, block([...awaits, ...steps, ...joins]));
  const longer: Loop = { ...loop, variable: counter, end: simplify(add(loop.end, depth)), body };
  return allocating(outside, longer);
}

export function runAhead({ body, plan, signature, target }: LoweringState): PassResult {
  if (!plan.funcs.some(({ async }) => async)) return {};
  const notes: Note[] = [];
  const funcs = new Map(plan.funcs.map((func) => [func.definition.name, func]));
  const visit = (original: Stmt, machine: TargetTraits): Stmt => {
    const stmt = mapChildren(original, (child) => visit(child, traitsInside(original, machine)));
    if (stmt.kind !== "loop") return stmt;
    const [allocations, parts]: [Allocate[], Stmt[]] = [[], []];
    unchain(stmt.body, allocations, parts);
    const stages = parts.map((part): Stage => {
      const name = productionIn(part)?.func;
      return { stmt: part, func: name === undefined ? undefined : funcs.get(name), reads: buffersRead(part), lead: 0 };
    });
    const { variable: counter, func: owner, style } = stmt;
    const level = `loop ${quoted(counter.name)} of ${quoted(owner)}`;
    const ahead = stages.flatMap(({ func }) => (func?.async ? func.definition.name : []));
    if (ahead.length === 0) return stmt;
    if (style !== "serial") throw misplaced(ahead[0], `is async, but ${level} is ${style}`, "computeAt a serial loop");
    for (const func of machine.asyncThreads ? [] : ahead) {
      const message = `${quoted(func)} runs ahead in ${level}, but on the same thread: only Hexagon gives it another.`;
      notes.push({ kind: "serial-async", func, message });
    }
    return pipelined(stmt, stages, allocations, signature, machine.asyncThreads === true);
  };
  return { body: visit(body, target), notes };
}
