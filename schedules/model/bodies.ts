/** How often each part of a program runs, found by evaluating its bounds and conditions at a few iterations. */
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import {
  type Allocate,
  type Command,
  childrenOf,
  expressionsOf,
  type If,
  type Loop,
  type Prefetch,
  type Produce,
  type Stmt,
  type Store,
} from "../../ir/stmt.ts";
import type { Point } from "./point.ts";

/** The whole program, a loop's body, or one side of a branch. */
export interface Body {
  readonly owner?: Loop | If;
  readonly side: number;
  readonly parent?: Body;
  /** The Func that it is part of. */
  readonly func: string;
  /** Whether it is inside a Func that is offloaded. */
  readonly offloaded: boolean;
  readonly children: Body[];
  readonly stores: Store[];
  readonly prefetches: Prefetch[];
  /** Each with its own producer, which may share this body with its consumer. */
  readonly commands: (Command & Pick<Body, "func" | "ahead">)[];
  /** Whether it is inside an `async` producer that works beside its consumer. */
  readonly ahead: boolean;
  /** The offloaded Funcs that one pass starts. */
  readonly calls: Produce[];
  /** The loop variables that bounds and conditions inside it depend on. */
  readonly steering: Set<Variable>;
  /** How many times it runs, and how many times its loop starts and is not empty. */
  runs: number;
  entries: number;
  /** The sampled iteration that stands for the most others, and how many those are. */
  typical?: { readonly point: Point; readonly weight: number };
}

export interface Outline {
  /** Outer ones first, starting with the whole program. */
  readonly bodies: readonly Body[];
  readonly allocations: ReadonlyMap<Buffer, Allocate>;
}

export const loopOf = ({ owner }: Body): Loop | undefined => (owner?.kind === "loop" ? owner : undefined);

type Place = Pick<Body, "func" | "offloaded" | "ahead">;

/** A producer that starts a thread, or a transfer that it does not wait for. */
function runsAhead({ body }: Produce): boolean {
  const own = (stmt: Stmt): Command["op"][] =>
    stmt.kind === "command" ? [stmt.op] : stmt.kind === "produce" ? [] : childrenOf(stmt).flatMap(own);
  const ops = own(body);
  return ops.includes("async-start") || (ops.includes("transfer") && !ops.includes("await"));
}

function outlineOf(root: Stmt): Outline {
  const bodies: Body[] = [];
  const allocations = new Map<Buffer, Allocate>();
  const open = ({ func, offloaded, ahead }: Place, parent?: Body, owner?: Loop | If, side = 0): Body => {
    const body = { owner, side, parent, func, offloaded, children: [], stores: [], steering: new Set<Variable>() };
    bodies.push({ ...body, ahead, prefetches: [], commands: [], calls: [], runs: 0, entries: 0 });
    parent?.children.push(bodies[bodies.length - 1]);
    return bodies[bodies.length - 1];
  };
  const steer = (body: Body | undefined, { freeVariables }: Expr): void => {
    for (let around = body; around; around = around.parent) for (const each of freeVariables) around.steering.add(each);
  };
  const visit = (stmt: Stmt, body: Body, place: Place): void => {
    if (stmt.kind === "store") body.stores.push(stmt);
    if (stmt.kind === "prefetch") body.prefetches.push(stmt);
    if (stmt.kind === "command") body.commands.push({ ...stmt, func: place.func, ahead: place.ahead });
    if (stmt.kind === "produce" && stmt.device && !place.offloaded) body.calls.push(stmt);
    if (stmt.kind === "allocate") allocations.set(stmt.buffer, stmt);
    const owner = stmt.kind === "loop" || stmt.kind === "if" ? stmt : undefined;
    if (owner) for (const e of expressionsOf(owner)) steer(body, e);
    const inside =
      stmt.kind === "produce"
        ? { func: stmt.func, offloaded: place.offloaded || !!stmt.device, ahead: place.ahead || runsAhead(stmt) }
        : place;
    for (const [side, child] of childrenOf(stmt).entries()) {
      visit(child, owner ? open(inside, body, owner, side) : body, inside);
    }
  };
  const outside = { func: "", offloaded: false, ahead: false };
  visit(root, open(outside), outside);
  return { bodies, allocations };
}

type Sample = readonly [iteration: number, weight: number];

/** The two ends, where edges are, and `count` iterations in between whose spacing has no common factor. */
function samplesOf(iterations: number, count: number): Sample[] {
  if (iterations <= count + 2) return Array.from({ length: iterations }, (_, i) => [i, 1]);
  const inner = iterations - 2;
  const goldenRatio = (Math.sqrt(5) - 1) / 2;
  const middle = Array.from({ length: count }, (_, i): Sample => {
    const position = (i + ((0.5 + i * goldenRatio) % 1)) / count;
    return [1 + Math.floor(position * inner), inner / count];
  });
  return [...middle, [0, 1], [iterations - 1, 1]];
}

/** The points that one statement may be sampled at, over all the loops around it. */
const sampleBudget = 400;

function count(body: Body, point: Point, weight: number, budget: number): void {
  body.runs += weight;
  if (weight > (body.typical?.weight ?? 0)) body.typical = { point, weight };
  for (const child of body.children) {
    const owner = child.owner as Loop | If;
    if (owner.kind === "if") {
      const taken = owner.condition.readsData ? 0.5 : Number(point.valueOf(owner.condition) !== 0);
      const share = child.side === 0 ? taken : 1 - taken;
      if (share > 0) count(child, point, weight * share, budget);
      continue;
    }
    const iterations = point.iterationsOf(owner);
    if (iterations === 0) continue;
    child.entries += weight;
    const samples: Sample[] =
      child.steering.has(owner.variable) && budget >= 3
        ? samplesOf(iterations, Math.ceil(Math.sqrt(budget) / 2))
        : [[iterations >> 1, iterations]];
    const begin = point.valueOf(owner.begin);
    for (const [iteration, times] of samples) {
      // An end of a loop stands for little, so it gets fewer samples of its own.
      const share = Math.max((budget * times) / iterations, Math.min(budget / 3, 9));
      count(child, point.with(owner.variable, begin + iteration), weight * times, share);
    }
  }
}

export function countRuns(root: Stmt, start: Point): Outline {
  const outline = outlineOf(root);
  count(outline.bodies[0], start, 1, sampleBudget);
  return outline;
}
