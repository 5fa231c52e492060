/** The cost of Hexagon's DMA, matrix unit, gathers and scatters, and what `async` hides of it all. */
import { constantValue, isBeyondRegisters, isBinary } from "../../ir/build.ts";
import type { Buffer, Expr } from "../../ir/expr.ts";
import { expressionsOf } from "../../ir/stmt.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { bitsOf, bytesFor } from "../../ir/types.ts";
import type { Body } from "../model/bodies.ts";
import type { UnitRates } from "../model/machine.ts";

/** Over a whole run. */
export interface UnitWork {
  readonly func: string;
  readonly ahead: boolean;
  readonly transfers: number;
  readonly transferBytes: number;
  readonly tileProducts: number;
  /** For which gathers and scatters keep the banks of VTCM busy. */
  readonly bankTurns: number;
  /** Those among them that the thread waits for, since it needs a gather's result in a register. */
  readonly awaitedTurns: number;
  /** How many times an `async` producer starts on another thread. */
  readonly handOvers: number;
}

/** Of a gather or scatter: the lanes of one instruction, and the banks of two bytes that they fall in. */
const [lanesAtOnce, banks] = [64, 128];
/** How many of those lanes the fullest bank holds, on average, at random addresses. */
const fullestAtRandom = 3.3;

/** A power of two that divides every step which data makes in an index. */
function dataStep(e: Expr): number {
  if (!e.readsData) return Infinity;
  if (e.kind === "cast" || isBinary(e, "add")) return Math.min(...e.args.map(dataStep));
  const amount = Number((e.kind === "binary" && constantValue(e.args[1])) || 0);
  if (isBinary(e, "shl")) return dataStep(e.args[0]) * 2 ** amount;
  return isBinary(e, "mul") && amount ? dataStep(e.args[0]) * (amount & -amount) : 1;
}

/** A bank serves one lane in a turn. Steps of a large power of two reach few banks, unless lanes have places of their own. */
function turnsFor({ type }: Buffer, indices: Expr): number {
  const own = nodesOf([indices]).map((e) => (e.kind === "constants" ? new Set(e.values).size : 1));
  const reached = Math.max((2 * banks) / bytesFor(type, dataStep(indices)), 1) * Math.max(...own);
  return (indices.lanes / lanesAtOnce) * Math.max(lanesAtOnce / reached, fullestAtRandom);
}

const gatherTurns = (e: Expr): number =>
  e.kind === "gather" && isBeyondRegisters(e) ? turnsFor(e.buffer, e.args[1]) : 0;

/** The first is for the body's own statements, and then there is one for each command. */
export const unitWorkOf = (body: Body): UnitWork[] => [
  workOf({ ...body, commands: [] }),
  ...body.commands.map((each) => workOf({ ...body, func: each.func, ahead: each.ahead, commands: [each], stores: [] })),
];

function workOf({ func, ahead, commands, stores, runs, typical }: Body): UnitWork {
  const numberOf = (e: Expr | undefined): number => (e && typical ? typical.point.valueOf(e) : 1);
  const total = <T>(items: readonly T[], amount: (item: T) => number): number =>
    runs * items.reduce((sum, item) => sum + amount(item), 0);
  const transfers = commands.filter(({ op }) => op === "transfer");
  const gathers = total(nodesOf(stores.flatMap(expressionsOf)), gatherTurns);
  const inPlace = total(stores, ({ buffer, value }) => (buffer.indirect ? gatherTurns(value) : 0));
  return {
    func,
    ahead,
    transfers: total(transfers, () => 1),
    transferBytes: total(
      transfers,
      ({ places, args }) => (numberOf(args[0]) * numberOf(args[1]) * bitsOf(places[0].buffer.type)) / 8,
    ),
    tileProducts: total(commands, ({ op, args }) => (op === "multiply" ? numberOf(args[0]) : 0)),
    awaitedTurns: Math.max(gathers - inPlace, 0),
    bankTurns: gathers + total(stores, ({ buffer, scattered }) => (scattered ? turnsFor(buffer, scattered) : 0)),
    handOvers: total(commands, ({ op }) => Number(op === "async-start")),
  };
}

/** A body's work, with the seconds that it takes apart from these units. */
export interface Priced {
  readonly units: UnitWork;
  readonly tasks: number;
  readonly sharing: number;
  readonly seconds: number;
}

/** Adds a term for each unit that is used. Where stages overlap, every term shrinks by the same share. */
export function withUnits(
  terms: Readonly<Record<string, number>>,
  bodies: readonly Priced[],
  rates: UnitRates,
): Record<string, number> {
  const added = { dma: 0, matrix: 0, gathers: 0 };
  const stages = new Map<string, { seconds: number; steps: number }>();
  for (const { units, tasks, sharing, seconds } of bodies) {
    const { func, ahead } = units;
    const dma = units.transferBytes * rates.transferByte + (units.transfers * rates.transferStart) / sharing;
    const matrix = units.tileProducts * rates.tileProduct;
    const turn = rates.bankTurn / sharing;
    const gathers = Math.max(units.bankTurns * turn - seconds, units.awaitedTurns * turn);
    added.dma += dma;
    added.matrix += matrix;
    added.gathers += gathers;
    if (!ahead) continue;
    // All transfers share one engine.
    const name = dma > 0 ? "" : func;
    const before = stages.get(name) ?? { seconds: 0, steps: 0 };
    const own = dma > 0 ? dma : seconds + matrix + gathers;
    stages.set(name, {
      seconds: before.seconds + own,
      steps: before.steps + (units.transfers + units.handOvers) / tasks,
    });
  }
  const all = Object.entries({
    ...terms,
    ...Object.fromEntries(Object.entries(added).filter(([, seconds]) => seconds > 0)),
  });
  const inTurn = all.reduce((sum, [, seconds]) => sum + seconds, 0);
  if (stages.size === 0 || inTurn === 0) return Object.fromEntries(all);
  // The longest stage sets the pace, and the others show only while the pipeline fills and drains.
  const times = [...stages.values()].map(({ seconds }) => seconds);
  const longest = Math.max(
    ...times,
    times.reduce((rest, seconds) => rest - seconds, inTurn),
  );
  const steps = Math.max(Math.min(...[...stages.values()].map((stage) => stage.steps || Infinity)), 1);
  const share = (longest + (inTurn - longest) / steps) / inTurn;
  return Object.fromEntries(all.map(([name, seconds]) => [name, seconds * share]));
}
