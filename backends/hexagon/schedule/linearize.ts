/** Writes the graph out as blocks, without the values that nothing needs. Inner loops become hardware loops. */

import { isValue, type Nest } from "../../vector/code/graph.ts";
import { dropDeadCode, isNest } from "../../vector/code/liveness.ts";
import type { ParallelMark } from "../isa/code.ts";
import { definitionOf } from "../isa/table.ts";
import {
  type Graph,
  type Item,
  isOperand,
  knownWord,
  type Scope,
  type Shape,
  type Value,
} from "../select/graph/graph.ts";
import {
  type Block,
  Code,
  type Operation,
  operation,
  passingRegister,
  type Register,
  type RegisterFile,
} from "./code.ts";

/** How many loops nest inside a scope. */
const heightOf = (scope: Scope): number =>
  scope.items
    .flatMap((item) => (isNest(item) ? item.scopes : []))
    .reduce((most, inner) => Math.max(most, heightOf(inner) + Number(inner.isLoop)), 0);

/** The largest count that a loop instruction holds itself. */
const largestLoopImmediate = 1023;

class Writer {
  readonly code = new Code();
  private readonly registers = new Map<Value, Register[]>();
  private block: Block;
  /** The inline values that the present block has made. */
  private floating = new Map<Value, Register[]>();
  /** Inside an innermost loop, the block before it, and the constants made there. */
  private beforeLoop: { readonly block: Block; readonly made: Map<Value, Register[]> } | undefined;

  constructor(root: Scope) {
    this.block = this.code.newBlock(root);
    this.code.blocks.push(this.block);
  }

  scope(scope: Scope): void {
    for (const item of scope.items) {
      if (isNest(item)) this[item.kind === "loop" ? "loop" : "branch"](item, scope);
      else if (isValue(item))
        this.registers.set(item, item.kind === "cell" ? this.fresh(item.class) : this.define(item));
      else if (item.kind === "write") this.copy(this.use(item.args[0]), this.use(item.args[1]), item.func);
      else if (item.shape) this.define({ ...item.shape, ...item });
      else this.mark(item.op as ParallelMark, item.func, scope);
    }
  }

  /** It has a packet of its own, since the next one may be reached in other ways too. */
  private mark(mark: ParallelMark, func: string | undefined, around: Scope): void {
    this.enter(this.code.newBlock(around)).marks.push(mark);
    this.emit({ ...operation("nop"), func });
    this.enter(this.code.newBlock(around));
  }

  private emit(op: Operation, block = this.block): void {
    block.bundles.push([op]);
  }

  private fresh(registerClass: string): Register[] {
    return [...registerClass].map((file) => this.code.newRegister(file as RegisterFile));
  }

  private copy(to: readonly Register[], from: readonly Register[], func: string | undefined): void {
    for (const [at, register] of to.entries()) {
      const opcode = this.code.fileOf(register) === "V" ? "V=V" : "R=R";
      this.emit({ ...operation(opcode, [register], [from[at]]), func });
    }
  }

  private use(value: Value): Register[] {
    if (value.kind !== "inline") return this.registers.get(value) as Register[];
    if (value.op === "fixed") return [value.inputs[0] as Register];
    if (value.op === "half") return [this.use(value.args[0])[value.inputs[1] as number]];
    if (value.op === "pair") return this.define(value);
    const outside = value.args.length > 0 ? undefined : this.beforeLoop;
    const known = outside?.made ?? this.floating;
    if (!known.has(value)) known.set(value, this.define(value, outside?.block));
    return known.get(value) as Register[];
  }

  private define(value: Shape & Exclude<Item, Nest<Shape>>, block = this.block): Register[] {
    const { op: opcode, footprint } = value;
    const func = value.kind === "inline" ? undefined : value.func;
    const isCopy = value.kind === "read" || opcode === "pair";
    const inputs = (isCopy ? value.args : value.inputs).map((input) => (isOperand(input) ? this.use(input) : input));
    const result = value.kind === "effect" ? [] : this.fresh(value.class);
    if (isCopy) {
      this.copy(result, inputs.flat() as Register[], func);
      return result;
    }
    const operands = definitionOf({ opcode }).operands.map((operand) => {
      if (operand.kind !== "register" || !operand.written) return inputs.shift() as Operation["operands"][number];
      // An accumulator is changed in place, so it gets a copy, which is dropped later if the old value dies here.
      if (operand.read) this.copy(result, inputs.shift() as Register[], func);
      return operand.class === value.class && value.kind !== "effect" ? result : this.fresh(operand.class);
    });
    this.emit({ opcode, operands, predicate: undefined, modifier: undefined, footprint, func }, block);
    return result;
  }

  /** Continues in `block`, which control reaches from the present one unless that ends in a plain jump. */
  private enter(block: Block, fallsThrough = true): Block {
    if (fallsThrough) this.block.successors.push(block);
    this.code.blocks.push(block);
    this.block = block;
    this.floating = new Map();
    return block;
  }

  private jump(target: Block, predicate?: Operation["predicate"], isLikely = false): void {
    this.emit({ ...operation("jump@", target.label), predicate, modifier: isLikely ? "taken" : undefined });
    this.block.successors.push(target);
  }

  private branch({ op, args: [value], scopes: [first, second] }: Nest<Shape>, around: Scope): void {
    const join = this.code.newBlock(around);
    const otherwise = second ? this.code.newBlock(second) : join;
    this.jump(otherwise, { register: this.use(value)[0], negated: op === "set" });
    this.enter(this.code.newBlock(first));
    this.scope(first);
    if (second) {
      this.jump(join);
      this.enter(otherwise, false);
      this.scope(second);
    }
    this.enter(join);
  }

  private loop({ op, args: [count], scopes: [body] }: Nest<Shape>, around: Scope): void {
    const height = heightOf(body);
    const [head, exit] = [this.code.newBlock(body), this.code.newBlock(around)];
    const remaining = this.fresh("R");
    const known = knownWord(count) ?? Infinity;
    if (op === "parallel") {
      this.enter(this.code.newBlock(around)).marks.push("parallel-start");
      head.marks.push("iteration-start");
      exit.marks.push("parallel-end");
    }
    if (height > 1) this.copy(remaining, this.use(count), body.func);
    else if (known <= largestLoopImmediate) this.emit(operation(`loop${height}(@,#)`, head.label, known));
    else this.emit(operation(`loop${height}(@,R)`, head.label, this.use(count)));
    if (height === 0) this.beforeLoop = { block: this.block, made: new Map() };
    this.enter(head);
    this.scope(body);
    this.beforeLoop = undefined;
    if (height > 1) {
      const goesOn = this.fresh("P");
      this.emit(operation("P=cmp.gt(R,#)", goesOn, remaining, 1));
      this.emit(operation("R=add(R,#)", remaining, remaining, -1));
      this.jump(head, { register: goesOn[0] }, true);
    } else {
      this.block.endsLoop = height as 0 | 1;
      this.block.successors.push(head);
    }
    this.enter(exit);
  }
}

/** The code takes its argument from `passingRegister`, and leaves `result` there. */
export function linearize(graph: Graph, result: Value): Code {
  graph.write(graph.fixed(passingRegister), result);
  dropDeadCode(graph.root);
  const writer = new Writer(graph.root);
  writer.scope(graph.root);
  return writer.code;
}
