/** Writes the graph out as blocks, without the values that nothing needs. Inner loops become hardware loops. */
import type { ParallelMark } from "../isa/code.ts";
import { definitionOf } from "../isa/table.ts";
import {
  type Condition,
  type Graph,
  type Item,
  isFloating,
  isValue,
  knownWord,
  type Scope,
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

type LoopItem = Extract<Item, { kind: "loop" }>;

const scopesOf = (item: Item): readonly Scope[] =>
  item.kind === "loop" ? [item.body] : item.kind === "branch" ? item.sides : [];

/** How many loops nest inside a scope. */
const heightOf = (scope: Scope): number =>
  scope.items.reduce(
    (most, item) => Math.max(most, ...scopesOf(item).map((inner) => heightOf(inner) + Number(inner.isLoop))),
    0,
  );

function neededValues(root: Scope): Set<Value> {
  const written = new Map<Value, Value[]>();
  const pending: Value[] = [];
  const visit = ({ items }: Scope): void => {
    for (const item of items) {
      if (item.kind === "write" && item.cell.kind === "cell") {
        if (!written.get(item.cell)?.push(item.value)) written.set(item.cell, [item.value]);
      } else if (item.kind === "write") pending.push(item.cell, item.value);
      else if (item.kind === "effect") pending.push(item);
      else if (item.kind === "loop") pending.push(item.count);
      else if (item.kind === "branch") pending.push(item.condition.value);
      scopesOf(item).forEach(visit);
    }
  };
  visit(root);
  const needed = new Set<Value>();
  for (let value = pending.pop(); value; value = pending.pop()) {
    if (needed.has(value)) continue;
    needed.add(value);
    pending.push(...value.inputs.filter(isValue), ...(written.get(value) ?? []));
  }
  return needed;
}

/** The largest count that a loop instruction holds itself. */
const largestLoopImmediate = 1023;

class Writer {
  readonly code = new Code();
  private readonly needed: Set<Value>;
  private readonly registers = new Map<Value, Register[]>();
  private block: Block;
  /** The floating values that the present block has made. */
  private floating = new Map<Value, Register[]>();
  /** Inside an innermost loop, the block before it, and the constants made there. */
  private beforeLoop: { readonly block: Block; readonly made: Map<Value, Register[]> } | undefined;

  constructor(root: Scope) {
    this.needed = neededValues(root);
    this.block = this.code.newBlock(root);
    this.code.blocks.push(this.block);
  }

  scope(scope: Scope): void {
    for (const item of scope.items) {
      if (item.kind === "loop") this.loop(item, scope);
      else if (item.kind === "branch") this.branch(item.condition, item.sides, scope);
      else if (item.kind === "mark") this.mark(item.mark, item.func, scope);
      else if (item.kind === "write") {
        if (this.needed.has(item.cell)) this.copy(this.use(item.cell), this.use(item.value), item.func);
      } else if (this.needed.has(item)) this.registers.set(item, this.define(item));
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
    if (value.kind === "fixed") return [value.inputs[0] as Register];
    if (value.kind === "half") return [this.use(value.inputs[0] as Value)[value.inputs[1] as number]];
    if (value.kind === "pair") return this.define(value);
    const outside = value.inputs.some(isValue) ? undefined : this.beforeLoop;
    const known = isFloating(value) ? (outside?.made ?? this.floating) : this.registers;
    if (!known.has(value))
      known.set(value, value.kind === "cell" ? this.fresh(value.class) : this.define(value, outside?.block));
    return known.get(value) as Register[];
  }

  private define(value: Value, block = this.block): Register[] {
    const { opcode, footprint } = value;
    const func = isFloating(value) ? undefined : value.func;
    const inputs = value.inputs.map((input) => (isValue(input) ? this.use(input) : input));
    const result = value.kind === "effect" ? [] : this.fresh(value.class);
    if (value.kind === "read" || value.kind === "pair") {
      this.copy(result, inputs.flat() as Register[], func);
      return result;
    }
    const operands = definitionOf(value).operands.map((operand) => {
      if (operand.kind !== "register" || !operand.written) return inputs.shift() as Operation["operands"][number];
      // An accumulator is changed in place, so it gets a copy, which is dropped later if the old value dies here.
      if (operand.read) this.copy(result, inputs.shift() as Register[], func);
      return operand.class === value.class && value.kind !== "effect" ? result : this.fresh(operand.class);
    });
    this.emit({ opcode, operands, footprint, func }, block);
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

  private branch({ value, negated }: Condition, [first, second]: readonly Scope[], around: Scope): void {
    const join = this.code.newBlock(around);
    const otherwise = second ? this.code.newBlock(second) : join;
    this.jump(otherwise, { register: this.use(value)[0], negated: !negated });
    this.enter(this.code.newBlock(first));
    this.scope(first);
    if (second) {
      this.jump(join);
      this.enter(otherwise, false);
      this.scope(second);
    }
    this.enter(join);
  }

  private loop({ count, parallel, body }: LoopItem, around: Scope): void {
    const height = heightOf(body);
    const [head, exit] = [this.code.newBlock(body), this.code.newBlock(around)];
    const remaining = this.fresh("R");
    const known = knownWord(count) ?? Infinity;
    if (parallel) {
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
  const writer = new Writer(graph.root);
  writer.scope(graph.root);
  return writer.code;
}
