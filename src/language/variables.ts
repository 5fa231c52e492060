/** The named scalars: Vars, RDoms and Params. */

import * as ir from "../../ir/build.ts";
import { AlgorithmError, quoted } from "../../ir/errors.ts";
import type { Domain, Param as ParamNode, Variable } from "../../ir/expr.ts";
import { type ElementType, isStorageOnly, type StorageType } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { badArgument, requireName } from "./describe.ts";
import { Expr, type Operand } from "./expr.ts";
import { domainOf, domains } from "./handles.ts";
import { operandOfType } from "./operands.ts";
import { requireType } from "./types.ts";

interface Named<Kind extends string, T extends ElementType> extends Expr<T> {
  readonly kind: Kind;
  readonly name: string;
}

export interface Var extends Named<"Var", "i32"> {}
export interface RDom extends Named<"RDom", "i32"> {}
export interface Param<T extends ElementType = ElementType, _Name extends string = string> extends Named<"Param", T> {}

const named = <Kind extends string, T extends ElementType>(kind: Kind, node: Variable | ParamNode): Named<Kind, T> =>
  Object.freeze(Object.assign(new Expr<T>(node), { kind, name: node.name }));

/** A pure index. Two of one name are the same. */
export function Var(name: string): Var {
  warnOfIgnored("Var", arguments, 1);
  requireName(name, "Var");
  return named("Var", ir.pureVariable(name));
}

/** A reduction index, which runs from `min` (or 0) through `extent` values. An extent below 1 is empty. */
export function RDom(name: string, extent: Operand<"i32">): RDom;
export function RDom(name: string, min: Operand<"i32">, extent: Operand<"i32">): RDom;
export function RDom(name: string, ...bounds: unknown[]): RDom {
  requireName(name, "RDom");
  const where = `RDom ${quoted(name)}`;
  if (bounds.length !== 1 && bounds.length !== 2) {
    throw new AlgorithmError(
      "bad-argument",
      `${where} takes an extent, or a minimum and an extent, but got ${bounds.length} bounds. ` +
        "For several dimensions, use an array of RDoms.",
    );
  }
  const min = operandOfType(bounds.length === 2 ? bounds[0] : 0, "i32", `the minimum of ${where}`);
  const extent = operandOfType(bounds.at(-1), "i32", `the extent of ${where}`);
  const variable = ir.variable(name, "i32", "reduction");
  const rdom: RDom = named("RDom", variable);
  domains.set(rdom, { variable, min, extent });
  return rdom;
}

/** A scalar given at run time. */
export function Param<T extends Exclude<ElementType, StorageType>, Name extends string = string>(
  name: Name,
  type: T,
): Param<T, Name> {
  warnOfIgnored("Param", arguments, 2);
  requireName(name, "Param");
  requireType(type, `Param ${quoted(name)}`);
  if (isStorageOnly(type)) {
    throw new AlgorithmError(
      "storage-type",
      `Param ${quoted(name)} cannot be ${type}, which is only for storage. Take a wider type and cast it.`,
    );
  }
  return named("Param", ir.param(name, type));
}

/** The domains of a list of RDoms, innermost first. Each one's bounds may use only those outside it. */
export function nestedDomains(rdoms: readonly unknown[], where: string): Domain[] {
  const nest = rdoms.map((rdom) => {
    const domain = domainOf(rdom);
    if (!domain) throw badArgument(where, "RDoms to run over", rdom);
    return domain;
  });
  nest.forEach(({ variable, min, extent }, position) => {
    for (const { variable: inner } of nest.slice(0, position)) {
      if (inner.name === variable.name) {
        throw new AlgorithmError("repeated-variable", `${where} runs over two RDoms named ${quoted(inner.name)}.`);
      }
      if (min.freeVariables.has(inner) || extent.freeVariables.has(inner)) {
        throw new AlgorithmError(
          "rdom-order",
          `In ${where}, the bounds of RDom ${quoted(variable.name)} use ${quoted(inner.name)}, which runs inside ` +
            `it. The first RDom is innermost, so list ${quoted(variable.name)} before ${quoted(inner.name)}.`,
        );
      }
    }
  });
  return nest;
}
