/** The loops of a product that the matrix engine computes, a tile of results at a time. */
import { tileSide } from "../../accelerator.ts";
import { add, boolean, div, domainsOf, eq, index, lt, max, min, mod, mul, sub, variable } from "../../build.ts";
import { compilerBug, quoted } from "../../errors.ts";
import type { Expr, Reduce } from "../../expr.ts";
import { simplify } from "../../simplify/simplify.ts";
import { type Command, type Stmt, when } from "../../stmt.ts";
import { nodesOf, substituter } from "../../traverse.ts";
import { allOf, type Checks } from "../bounds/checks.ts";
import type { Box } from "../bounds/footprint.ts";
import type { StoredFunc } from "../bounds/stages.ts";
import { flatIndex, isMultipleOf, type Layout } from "../storage/layout.ts";
import type { NestLoop } from "./loop-plan.ts";
import { wrap } from "./wrap.ts";

/** The loop along one dimension, and the first and last coordinates that an iteration covers. */
function stepsAlong(name: string, { low, high }: Box[number], size: number) {
  const counter = variable(name, "index", "loop", { min: 0n, max: 2n ** 31n - 2n });
  const origin = isMultipleOf(low, size) ? low : mul(div(low, size), size);
  const start = add(origin, mul(counter, size));
  const end = simplify(add(div(sub(high, origin), size), 1));
  const loop: NestLoop = { variable: counter, end, style: "serial", reduces: false, guards: [] };
  return { loop, first: origin === low ? start : max(start, low), last: min(add(start, size - 1), high) };
}

/**
 * The schedule has checked the Func's form, and laid it and its operands out in tiles. The command's arguments are the
 * number of tiles along the sum, and two corners of what it reads of each operand, which is all that bounds need.
 */
export function multiplyTiles(func: StoredFunc, layout: Layout, box: Box, checks: Checks): Stmt {
  const { name, coordinates, stages } = func;
  const sum = nodesOf([stages[0].value]).find((e) => e.kind === "reduce") as Reduce | undefined;
  const nonEmpty = allOf(box.map(({ low, high }) => lt(low, add(high, 1))));
  if (!sum) throw compilerBug(`the sum of ${quoted(name)} was lost`);
  const [{ variable: k, extent }] = domainsOf(sum);
  const terms = simplify(max(extent, 0));
  const demand = `The matrix unit needs the sum of ${quoted(name)} to have a multiple of ${tileSide} terms`;
  checks.require({
    when: boolean(true),
    holds: eq(mod(terms, tileSide), 0),
    blame: "schedule",
    code: "uneven-tiles",
    summary: `${demand}.`,
    message: (evaluate) => `${demand}, but it has ${evaluate(terms)}.\nTry: pad both operands with zeros`,
  });

  const steps = box.map((span, i) => stepsAlong(`${coordinates[i].name}.tile`, span, i < 2 ? tileSide : 1));
  const operands = nodesOf([sum.args[0]]).filter((e) => e.kind === "call");
  const [activations, weights] = [1, 0].map((i) => operands.find((e) => e.freeVariables.has(coordinates[i])) as Expr);
  const corner = (end: "first" | "last", term: Expr): Expr[] => {
    const at = substituter(new Map([[k, term], ...coordinates.map((each, i) => [each, steps[i][end]] as const)]));
    return [activations, weights].map((operand) => simplify(at(operand)));
  };
  const command: Command = {
    kind: "command",
    op: "multiply",
    places: [
      {
        buffer: layout.buffer,
        index: flatIndex(
          layout,
          steps.map(({ first }) => first),
        ),
      },
    ],
    args: [div(terms, tileSide), ...corner("first", index(0)), ...corner("last", max(sub(terms, 1), 0))],
  };
  const body = when(nonEmpty, wrap(name, steps.map(({ loop }) => loop).toReversed(), command));
  return { kind: "produce", func: name, device: func.planned.device, body };
}
