/** Turns a graph into instructions: folds single uses into their users and reuses locals. */

import { isValue } from "../../vector/code/graph.ts";
import { isNest } from "../../vector/code/liveness.ts";
import type { Effect, Graph, Item, MachineType, Scope, Value } from "../graph/graph.ts";
import type { FunctionCode, Instruction } from "./code.ts";

/** Parsers recurse on folded instructions. */
const deepestFold = 24;

interface Usage {
  count: number;
  /** The position, in the value's own scope, of the last item that needs it. */
  last: number;
  inInnerScope: boolean;
  foldDepth: number;
  folded: boolean;
  local?: number;
}

type Usages = Map<Item, Usage>;

/** Walks backwards, so that each value's users are placed before it is. `positions` has one for each outer scope. */
function placeValues(scope: Scope, usages: Usages, positions: number[]): void {
  let nextEffect = Infinity;
  let nextNest = Infinity;
  const nextWrite = new Map<Value, number>();
  const canFold = (value: Value, { count, last, inInnerScope, foldDepth }: Usage): boolean => {
    if (value.kind === "cell" || inInnerScope) return false;
    if (value.kind === "read") return last <= Math.min(nextNest, nextWrite.get(value.args[0]) ?? Infinity);
    return count === 1 && foldDepth < deepestFold && (value.kind === "pure" || last <= Math.min(nextEffect, nextNest));
  };
  for (let position = scope.items.length - 1; position >= 0; position--) {
    const item = scope.items[position];
    const own = usages.get(item);
    if (own && isValue(item)) own.folded = canFold(item, own);
    positions[scope.depth] = own?.folded ? own.last : position;
    for (const arg of item.args) {
      const usage = usages.get(arg) ?? { count: 0, last: -1, inInnerScope: false, foldDepth: 0, folded: false };
      usages.set(arg, usage);
      usage.count++;
      usage.last = Math.max(usage.last, positions[arg.scope.depth]);
      usage.inInnerScope ||= arg.scope !== scope;
      usage.foldDepth = own?.folded ? own.foldDepth + 1 : 0;
    }
    if (item.kind === "effect") nextEffect = position;
    else if (item.kind === "write") nextWrite.set(item.args[0], position);
    else if (isNest(item)) {
      nextNest = position;
      for (const inner of item.scopes) placeValues(inner, usages, positions);
    }
  }
}

class Writer {
  readonly locals: MachineType[] = [];
  private readonly free: Record<MachineType, number[]> = { i32: [], i64: [], f32: [], v128: [] };
  private readonly usages: Usages;
  private readonly firstLocal: number;

  constructor(usages: Usages, firstLocal: number) {
    this.usages = usages;
    this.firstLocal = firstLocal;
  }

  private takeLocal(type: MachineType): number {
    return this.free[type].pop() ?? this.firstLocal + this.locals.push(type) - 1;
  }

  private operand(value: Value): Instruction {
    const local = this.usages.get(value)?.local;
    return local === undefined ? this.instruction(value) : { op: `local.get ${local}`, operands: [] };
  }

  private instruction({ kind, op, args }: Value | Effect): Instruction {
    if (kind === "read") return this.operand(args[0]);
    if (kind !== "write") return { op, operands: args.map((arg) => this.operand(arg)) };
    return { op: `local.set ${this.usages.get(args[0])?.local}`, operands: [this.operand(args[1])] };
  }

  write(scope: Scope): Instruction[] {
    const body: Instruction[] = [];
    const expiring = new Map<number, [MachineType, number][]>();
    scope.items.forEach((item, position) => {
      const usage = this.usages.get(item);
      if (usage?.folded) return;
      if (isNest(item)) {
        const operands = item.args.map((arg) => this.operand(arg));
        body.push({ op: item.kind, operands, blocks: item.scopes.map((inner) => this.write(inner)) });
      } else if (usage && isValue(item)) {
        usage.local = this.takeLocal(item.type);
        if (item.kind !== "cell") body.push({ op: `local.set ${usage.local}`, operands: [this.instruction(item)] });
        if (!expiring.has(usage.last)) expiring.set(usage.last, []);
        expiring.get(usage.last)?.push([item.type, usage.local]);
      } else body.push(this.instruction(item));
      for (const [type, local] of expiring.get(position) ?? []) this.free[type].push(local);
    });
    return body;
  }
}

export function functionCode(name: string, parameters: readonly string[], graph: Graph): FunctionCode {
  const usages: Usages = new Map();
  placeValues(graph.root, usages, []);
  const writer = new Writer(usages, parameters.length);
  const body = writer.write(graph.root);
  return { name, parameters, locals: writer.locals, body };
}
