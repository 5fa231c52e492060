/** Replaces each vectorised loop by vector statements. What cannot be a vector runs lane by lane, with a note. */

import { fromLinear, linearForm, partitionTerms } from "../../analysis/linear.ts";
import { add, binary, index, isBinary, lt, mul, reduceLanes, shuffle, sub } from "../../build.ts";
import { quoted } from "../../errors.ts";
import type { CombineOp, Expr } from "../../expr.ts";
import type { Note } from "../../program.ts";
import { simplify } from "../../simplify/simplify.ts";
import {
  buffersAllocated,
  expressionsOf,
  type If,
  type Loop,
  mapAddresses,
  mapChildren,
  mapOwnExpressions,
  mapStatements,
  type Stmt,
  type Store,
} from "../../stmt.ts";
import { nodesOf, substituter } from "../../traverse.ts";
import { bitsOf, isInteger } from "../../types.ts";
import { constantExtent } from "../loops/oversize.ts";
import type { LoweringState, PassResult } from "../pass.ts";
import { type Address, type LaneLoop, Lanes, placesOf } from "./lanes.ts";

/** Gives each lane its own copy of the buffers allocated inside a loop, interleaved so that lanes are neighbours. */
function privatise(loop: Loop): Stmt {
  const inner = buffersAllocated(loop.body);
  if (inner.size === 0) return loop.body;
  const extent = constantExtent(loop);
  const spread = mapAddresses(loop.body, (buffer, at) =>
    inner.has(buffer) ? simplify(add(mul(at, extent), loop.variable)) : at,
  );
  return mapStatements(spread, (stmt) =>
    stmt.kind === "allocate" ? { ...stmt, elements: simplify(mul(stmt.elements, extent)) } : stmt,
  );
}

/** Combines the lanes that update one element. `members` lists them for each element, and all lists are as long. */
function combineLanes(op: CombineOp, value: Expr, members: readonly (readonly number[])[]): Expr {
  const inRuns = (run: number): boolean =>
    members.every((lanes) =>
      lanes.every((lane, i) => lane % run === i % run && lane - (i % run) === lanes[i - (i % run)]),
    );
  let run = members[0].length;
  while (members[0].length % run !== 0 || value.lanes % run !== 0 || !inRuns(run)) run--;
  const runs = reduceLanes(op, value, value.lanes / run);
  const slices = Array.from({ length: members[0].length / run }, (_, i) =>
    shuffle(
      [runs],
      members.map((lanes) => lanes[i * run] / run),
    ),
  );
  return slices.reduce((a, b) => binary(op, a, b));
}

/** Groups lanes by the element that they write. */
function byElement(addresses: readonly Address[]): number[][] {
  const groups = new Map<string, number[]>();
  addresses.forEach(({ base, offset }, lane) => {
    const key = `${base.id} ${offset}`;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)?.push(lane);
  });
  return [...groups.values()];
}

class Vectorizer {
  private readonly lanes: Lanes;
  private readonly rare: boolean;
  private readonly notes: Note[];

  constructor(loops: readonly LaneLoop[], rare: boolean, notes: Note[]) {
    this.lanes = new Lanes(loops, (reason) => this.fallBack(reason));
    this.rare = rare;
    this.notes = notes;
  }

  private fallBack(reason: string): void {
    if (this.rare) return;
    const { func, variable } = this.lanes.loops[0];
    this.notes.push({
      kind: "scalar-lanes",
      func,
      message: `Loop ${quoted(variable.name)} of ${quoted(func)} uses scalar lanes: ${reason}.`,
    });
  }

  private within(loops: readonly LaneLoop[], rare = false): Vectorizer {
    return loops === this.lanes.loops && (this.rare || !rare)
      ? this
      : new Vectorizer(loops, this.rare || rare, this.notes);
  }

  /** Runs the lanes that `causes` depend on one after another; the others stay vectors. */
  private serially(stmt: Stmt, causes: readonly Expr[] | undefined, reason?: string): Stmt {
    if (reason) this.fallBack(reason);
    const serial = this.lanes.loops.filter(
      ({ variable }) => !causes || causes.some((cause) => cause.freeVariables.has(variable)),
    );
    const body = this.within(
      this.lanes.loops.filter((loop) => !serial.includes(loop)),
      !reason,
    ).visit(stmt);
    return serial.reduce(
      (inner, { variable, extent, func, reduces }): Stmt => ({
        kind: "loop",
        variable,
        begin: index(0),
        end: index(extent),
        style: "serial",
        func,
        reduces,
        rare: !reason,
        lanes: reason || reduces ? undefined : extent,
        body: inner,
      }),
      body,
    );
  }

  visit(stmt: Stmt): Stmt {
    const { lanes } = this;
    if (stmt.kind === "loop") return this.loop(stmt);
    if (stmt.kind === "if") return this.branch(stmt);
    if (stmt.kind === "store" && lanes.loops.length > 0) return this.store(stmt);
    if (stmt.kind === "prefetch")
      return mapOwnExpressions(stmt, substituter(new Map(lanes.loops.map(({ variable }) => [variable, index(0)]))));
    return mapChildren(stmt, (child) => this.visit(child));
  }

  private loop(loop: Loop): Stmt {
    const { variable, func, style, rare } = loop;
    if (expressionsOf(loop).some((e) => this.lanes.varies(e))) {
      return this.serially(
        loop,
        expressionsOf(loop),
        `the extent of ${quoted(variable.name)} in ${quoted(func)} differs between lanes`,
      );
    }
    if (style !== "vectorized") return { ...loop, body: this.within(this.lanes.loops, rare).visit(loop.body) };
    const extent = constantExtent(loop);
    return this.within([{ variable, extent, func, reduces: loop.reduces === true }, ...this.lanes.loops]).visit(
      privatise(loop),
    );
  }

  private branch(stmt: If): Stmt {
    const { condition, whenTrue, whenFalse } = stmt;
    if (!this.lanes.varies(condition)) {
      return {
        ...stmt,
        whenTrue: this.visit(whenTrue),
        whenFalse: whenFalse && this.within(this.lanes.loops, stmt.rare).visit(whenFalse),
      };
    }
    const onVaryingData = nodesOf([condition]).some((e) => e.kind === "load" && this.lanes.varies(e));
    if (!isBinary(condition, "lt") || condition.args[0].type !== "index" || onVaryingData) {
      return this.serially(stmt, [condition], "a reduction's extent differs between lanes");
    }
    const excess = this.lanes.boundsOf(sub(condition.args[0], condition.args[1]));
    const inEveryLane = simplify(lt(excess.high, 0));
    if (inEveryLane.kind === "constant" && inEveryLane.value === 0)
      return this.serially(stmt, [condition], "some lanes are always past the end");
    return {
      kind: "if",
      condition: inEveryLane,
      whenTrue: this.visit(whenTrue),
      whenFalse: this.serially(stmt, [condition]),
      rare: true,
    };
  }

  private store(stmt: Store): Stmt {
    const { lanes } = this;
    const {
      buffer,
      combine,
      places: [{ index: at }],
    } = stmt;
    const addresses = lanes.addresses(at);
    const members = addresses && (combine ? byElement(addresses) : addresses.map((_, lane) => [lane]));
    const mayCollide =
      combine !== undefined &&
      lanes.loops.some(({ variable, reduces }) => reduces && at.freeVariables.has(variable)) &&
      addresses?.some(({ base }) => base !== addresses[0].base);
    const scatters = combine === "add" && isInteger(buffer.type);
    if (!addresses && scatters && buffer.indirect?.scatterBits.includes(bitsOf(buffer.type))) {
      const [varying, shared] = partitionTerms(linearForm(at), (term) => lanes.varies(term));
      const [scattered, value] = [fromLinear(varying), stmt.value].map((e) => simplify(lanes.vector(e)));
      return { ...stmt, places: [{ index: fromLinear(shared), offsets: [0] }], scattered, value };
    }
    if (!addresses || !members || mayCollide || members.some((each) => each.length !== members[0].length)) {
      return this.serially(stmt, [at], `the lanes write ${quoted(buffer.name)} at places that may coincide`);
    }
    const { places, order } = placesOf(
      members.map(([first]) => addresses[first]),
      true,
    );
    if (places.length > Math.max(members.length / 2, 1))
      this.fallBack(`${quoted(buffer.name)} is written across a stride that is known only at run time`);
    const value = combineLanes(
      combine ?? "add",
      lanes.vector(stmt.value),
      order.map((element) => members[element]),
    );
    return { ...stmt, places, value: simplify(value) };
  }
}

export function vectorize({ body }: LoweringState): PassResult {
  const notes: Note[] = [];
  return { body: new Vectorizer([], false, notes).visit(body), notes };
}
