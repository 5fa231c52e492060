import * as ir from "../../ir/build.ts";
import { AlgorithmError, quoted } from "../../ir/errors.ts";
import type { FuncDef, InputDef } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import type { ElementType } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { badArgument, describe, describeDefinition, requireName } from "./describe.ts";
import { Expr, type Operand } from "./expr.ts";
import { definitions } from "./handles.ts";
import { indices } from "./operands.ts";
import { requireType } from "./types.ts";

/** What Funcs and Inputs share: a call reads one element. Dimension 0 is innermost. */
export interface Readable<T extends ElementType> {
  (...indices: Operand<"i32">[]): Expr<T>;
  readonly name: string;
  readonly type: T;
  readonly rank: number;
}

/** No member uses `_Name`, so that one variable can hold Inputs of different names. */
export interface Input<T extends ElementType = ElementType, _Name extends string = string> extends Readable<T> {
  /** The size of a dimension, known at run time. */
  extent(dimension: number): Expr<"i32">;
}

/** The frozen, callable face of a definition. */
export function readable<T extends ElementType, Members extends object>(
  definition: FuncDef | InputDef,
  members: Members,
): Readable<T> & Members {
  const rank = definition.kind === "func" ? definition.variables.length : definition.rank;
  const owner = describeDefinition(definition);
  const read = (...at: unknown[]): Expr<T> => new Expr(ir.call(definition, indices(at, rank, owner)));
  Object.defineProperty(read, "name", { value: definition.name });
  definitions.set(read, definition);
  const face = Object.assign(read, { type: definition.type as T, rank, toString: (): string => owner }, members);
  Object.freeze(face);
  return face;
}

export function requireRank(rank: number, owner: string): void {
  if (rank <= limits.rank) return;
  throw new AlgorithmError("rank-too-high", `${owner} has ${rank} dimensions; the limit is ${limits.rank}.`);
}

/** A buffer given at run time. */
export function Input<T extends ElementType, Name extends string = string>(
  name: Name,
  type: T,
  rank: number,
): Input<T, Name> {
  warnOfIgnored("Input", arguments, 3);
  requireName(name, "Input");
  const owner = `Input ${quoted(name)}`;
  requireType(type, owner);
  if (!Number.isInteger(rank) || rank < 0) throw badArgument(owner, "its number of dimensions", rank);
  requireRank(rank, owner);
  const definition: InputDef = { kind: "input", name, type, rank };
  return readable(definition, {
    extent(dimension: number): Expr<"i32"> {
      warnOfIgnored(".extent", arguments, 1);
      if (!Number.isInteger(dimension) || dimension < 0 || dimension >= rank) {
        throw new AlgorithmError(
          "no-such-dimension",
          `${owner} has rank ${rank}, so it has no dimension ${describe(dimension)}. Dimensions count from 0.`,
        );
      }
      return new Expr(ir.extent(definition, dimension));
    },
  });
}
