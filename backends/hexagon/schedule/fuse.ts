/**
 * Peepholes on virtual registers. An access steps its own pointer, and a value with one use is made in the packet that
 * uses it, as `.tmp`, `.new` or a new predicate. These forms take fewer of a packet's resources.
 */
import { vectorBytes } from "../isa/code.ts";
import type { ImmediateOperand, OperandDefinition } from "../isa/definition.ts";
import { fitsField } from "../isa/operands.ts";
import { feedsNewPredicate, feedsNewStore } from "../isa/packet.ts";
import { definitionOf, formOf } from "../isa/table.ts";
import {
  type Block,
  type Bundle,
  type Code,
  type Effects,
  effectsOf,
  forEachOperand,
  isCopy,
  type Operation,
  type Register,
  registerAt,
} from "./code.ts";
import { isStore, mayOverlap } from "./dependences.ts";
import { livenessOf } from "./liveness.ts";
import { demandOf } from "./resources.ts";

const reads = (bundle: Bundle, register: Register): boolean => effectsOf(bundle).reads.includes(register);
const writes = (bundle: Bundle, register: Register): boolean => effectsOf(bundle).writes.includes(register);

/** `op` as a form that adds `step` to `pointer` afterwards, if it is an access through it that has one. */
function withIncrement(op: Operation, pointer: Register, step: number): Operation | undefined {
  const form = op.opcode.includes("(R+#)") ? formOf(op.opcode.replace("(R+#)", "(R++#)")) : undefined;
  if (!form) return undefined;
  const at = form.operands.findIndex((operand) => operand.kind === "immediate");
  const amount = form.isVector ? step / vectorBytes : step;
  const mentions = op.operands.flat().filter((operand, position) => operand === pointer && position !== at).length;
  if (registerAt(op, at - 1) !== pointer || op.operands[at] !== 0 || mentions > 1) return undefined;
  return fitsField(form.operands[at] as ImmediateOperand, amount)
    ? { ...op, opcode: form.opcode, operands: op.operands.with(at, amount) }
    : undefined;
}

function foldIncrements(block: Block): void {
  const kept: Bundle[] = [];
  const lastUses = new Map<Register, number>();
  for (const bundle of block.bundles) {
    const [op] = bundle;
    const isIncrement = op.opcode === "R=add(R,#)" && registerAt(op, 0) === registerAt(op, 1);
    const last = isIncrement ? lastUses.get(registerAt(op, 0)) : undefined;
    const folded = last !== undefined && withIncrement(kept[last][0], registerAt(op, 0), op.operands[2] as number);
    if (folded) {
      kept[last] = [folded];
      continue;
    }
    const effects = effectsOf(bundle);
    for (const register of [...effects.reads, ...effects.writes]) lastUses.set(register, kept.length);
    kept.push(bundle);
  }
  block.bundles = kept;
}

/** Whether one may write memory that the other touches. */
const collide = (a: Bundle, b: Bundle): boolean =>
  a.some((x) =>
    b.some((y) => x.footprint && y.footprint && (isStore(x) || isStore(y)) && mayOverlap(x.footprint, y.footprint)),
  );

/** Whether two neighbouring bundles may change places. */
function commute(a: Bundle, b: Bundle): boolean {
  const [first, second] = [effectsOf(a), effectsOf(b)];
  const clobbers = (x: Effects, y: Effects): boolean =>
    x.writes.some((register) => y.reads.includes(register) || y.writes.includes(register));
  return !clobbers(first, second) && !clobbers(second, first) && !collide(a, b);
}

/** The two in one packet, if a form exists in which the consumer takes `register` from the producer. */
function joined(producer: Bundle, [consumer]: Bundle, register: Register): Bundle | undefined {
  const maker = producer[producer.length - 1];
  const [made, form] = [definitionOf(maker), definitionOf(consumer)];
  if (consumer.predicate?.register === register) {
    return feedsNewPredicate(made)
      ? [...producer, { ...consumer, predicate: { register, negated: consumer.predicate.negated, isNew: true } }]
      : undefined;
  }
  if (isCopy(maker) || isCopy(consumer) || registerAt(maker, 0) !== register) return undefined;
  let uses = 0;
  let accumulates = false;
  forEachOperand(consumer, (registers, { read, written }) => {
    uses += Number(read && registers.includes(register));
    accumulates ||= written && read && registers.includes(register);
  });
  if (!form.access)
    return made.unit === "vectorLoad" && (form.lanes || form.floats) && !accumulates
      ? [{ ...maker, modifier: "tmp" }, consumer]
      : undefined;
  const stored = consumer.operands[form.storedOperand] as readonly Register[] | undefined;
  if (stored?.[0] !== register || uses > 1 || !formOf(consumer.opcode, false, "new") || !feedsNewStore(made, 0))
    return undefined;
  if (made.access || (maker.operands[0] as readonly Register[]).length > 1) return undefined;
  return [...producer, { ...consumer, modifier: "new" }];
}

/** The registers that an operation might take from its own packet. */
function forwardable(op: Operation): readonly Register[] {
  const { storedOperand, lanes, floats, operands } = definitionOf(op);
  if (op.predicate) return [op.predicate.register];
  const takes = (operand: OperandDefinition, position: number): boolean =>
    position === storedOperand ||
    (!!(lanes ?? floats) && operand.kind === "register" && operand.class[0] === "V" && !operand.written);
  return operands.flatMap((operand, position) =>
    takes(operand, position) ? (op.operands[position] as Register[]) : [],
  );
}

/** How far apart two bundles may be and still be joined. */
const reach = 48;

/** Whether nothing after the bundle at `at` needs the value that it reads from a register. */
function diesAt(bundles: readonly Bundle[], at: number, register: Register, liveOut: readonly Register[]): boolean {
  for (let next = at; next < bundles.length; next++) {
    if (next > at && reads(bundles[next], register)) return false;
    if (writes(bundles[next], register)) return true;
  }
  return !liveOut.includes(register);
}

function producerOf(bundles: readonly Bundle[], at: number, register: Register): number | undefined {
  for (let from = at - 1; from >= Math.max(at - reach, 0); from--) if (writes(bundles[from], register)) return from;
  return undefined;
}

/** Joins the bundle at `at` with the one that makes `register`, moving whichever of them can pass those between. */
function tryJoining(bundles: Bundle[], at: number, register: Register, liveOut: readonly Register[]): boolean {
  const from = producerOf(bundles, at, register);
  if (from === undefined) return false;
  const [producer, consumer] = [bundles[from], bundles[at]];
  const both = joined(producer, consumer, register);
  if (!both || !demandOf(both).fits || collide(producer, consumer)) return false;
  if (effectsOf(producer).writes.some((other) => other !== register && reads(consumer, other))) return false;

  const between = bundles.slice(from + 1, at);
  const isTemporary = both[0] !== producer[0];
  const producerMoves = between.every((other) => commute(producer, other));
  const consumerMoves = (): boolean => !consumer[0].predicate && between.every((other) => commute(other, consumer));
  if (isTemporary ? !producerMoves || !diesAt(bundles, at, register, liveOut) : !producerMoves && !consumerMoves())
    return false;
  bundles[producerMoves ? at : from] = both;
  bundles.splice(producerMoves ? from : at, 1);
  return true;
}

function fuseBlock({ bundles }: Block, liveOut: readonly Register[]): void {
  for (let at = 1; at < bundles.length; at++) {
    if (forwardable(bundles[at][0]).some((register) => tryJoining(bundles, at, register, liveOut))) at--;
  }
}

export function fuse(code: Code): void {
  const { liveOut } = livenessOf(code);
  for (const [at, block] of code.blocks.entries()) {
    if (block.endsLoop === 0) foldIncrements(block);
    fuseBlock(block, liveOut[at]);
  }
}
