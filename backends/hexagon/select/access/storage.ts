import type { OnChip } from "../../../../ir/accelerator.ts";
import { compilerBug } from "../../../../ir/errors.ts";
import type { Buffer, Expr } from "../../../../ir/expr.ts";
import { buffersWritten, type Stmt, statementsOf } from "../../../../ir/stmt.ts";
import type { Type } from "../../../../ir/types.ts";
import type { Named, Routine } from "../../routine.ts";
import { passingRegister } from "../../schedule/code.ts";
import type { Placement } from "../graph/addresses.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { scalarLoadOpcode } from "../graph/memory.ts";
import { addMultiple } from "../graph/words.ts";
import { choose, compare } from "../scalar/predicates.ts";
import type { Selector } from "../selector.ts";

export class Storage {
  /** The routine's argument. */
  readonly frame: Value;
  private readonly graph: Graph;
  private readonly routine: Routine;
  private readonly inScratch = new Map<Buffer, Placement>();

  constructor(graph: Graph, routine: Routine) {
    this.graph = graph;
    this.routine = routine;
    this.frame = graph.read(graph.fixed(passingRegister));
  }

  /** The frame never changes, so these loads are pure. */
  fromFrame(given: Named, type: Type = "u32"): Value {
    const offset = this.routine.frame.get(given);
    if (offset === undefined) throw compilerBug(`${typeof given === "string" ? given : given.name} has no value`);
    return this.graph.op(scalarLoadOpcode(type), this.frame, offset);
  }

  placementOf(buffer: Buffer): Placement {
    return this.inScratch.get(buffer) ?? { base: this.fromFrame(buffer), space: buffer };
  }

  startOfVtcm(s: Selector): Value {
    return this.addressIn(s, "vtcm", this.routine.onChip?.vtcm?.offset as Expr);
  }

  /** Until it is closed, the buffer lies at `offset` in scratch memory. */
  open(s: Selector, buffer: Buffer, offset: Expr): void {
    this.inScratch.set(buffer, { base: this.addressIn(s, buffer.memory, offset), space: offset });
  }

  close(buffer: Buffer): void {
    this.inScratch.delete(buffer);
  }

  /** What DMA writes appears to change when the thread waits for it. */
  spacesAwaited(stmt: Stmt): object[] {
    const awaits = statementsOf(stmt).some((each) => each.kind === "command" && each.op === "await");
    return awaits ? [...this.inScratch].flatMap(([{ memory }, { space }]) => (memory === "vtcm" ? space : [])) : [];
  }

  spacesChangedBy(stmt: Stmt): object[] {
    return [
      ...this.spacesAwaited(stmt),
      ...[...buffersWritten(stmt)].map((buffer) => this.inScratch.get(buffer)?.space ?? buffer),
      ...statementsOf(stmt).flatMap((each) => (each.kind === "allocate" ? (each.offset ?? []) : [])),
    ];
  }

  /** The address of an offset in scratch memory, or of what that stands for if the caller gave on-chip memory. */
  private addressIn(s: Selector, memory: OnChip | undefined, offset: Expr): Value {
    const { graph, routine } = this;
    const [scratch, area] = [this.fromFrame("scratch"), memory && routine.onChip?.[memory]];
    if (!memory || !area || !routine.frame.has(memory)) return addMultiple(graph, scratch, s.scalar(offset));
    const given = this.fromFrame(memory);
    const moved = addMultiple(graph, given, s.scalar(area.offset), -1);
    const base = choose(graph, compare(graph, "eq", given, graph.word(0)), scratch, moved);
    return addMultiple(graph, base, s.scalar(offset));
  }
}
