/** The directives that describe a Func's buffer. */
import { quoted } from "../../ir/errors.ts";
import { limits } from "../../ir/limits.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { DraftFunc } from "../draft.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { constantOf } from "../stages.ts";
import { expressionOf } from "../stored/formula.ts";
import { listed } from "../stored/text.ts";
import { labelOf } from "../workspace.ts";
import { permuted, refuseRepeats } from "./loops.ts";

function dimensionOf(func: DraftFunc, variable: string, site: Site): number {
  const names = func.definition.variables.map(({ name }) => name);
  if (names.includes(variable)) return names.indexOf(variable);
  const repair = names.length > 0 ? `one of the Vars in its definition: ${listed(names)}.` : removal;
  throw refusal(site, "unknown-dimension", `${labelOf(func)} has no dimension ${quoted(variable)}.`, repair);
}

export function describeDimension(
  func: DraftFunc,
  site: Site<"foldStorage" | "alignStorage" | "blockStorage" | "bound">,
  traits: DraftFunc["dimensions"][number],
): void {
  const d = dimensionOf(func, site.directive.variable, site);
  func.dimensions[d] = { ...func.dimensions[d], ...traits };
}

export function reorderStorage(func: DraftFunc, site: Site<"reorderStorage">): void {
  const { variables } = site.directive;
  refuseRepeats(variables, site);
  const chosen = variables.map((variable) => dimensionOf(func, variable, site));
  func.storageOrder = permuted(func.storageOrder, chosen);
}

export function bound(func: DraftFunc, site: Site<"bound">, pipeline: Pipeline): void {
  const min = expressionOf(site.directive.min, "i32", pipeline, site);
  const extent = expressionOf(site.directive.extent, "i32", pipeline, site);
  const [first, count] = [constantOf(min) ?? 0, constantOf(extent) ?? 0];
  if (count < 0 || Math.max(-first, count, first + count) > limits.coordinate) {
    const why = `An extent cannot be negative, and coordinates stay within plus or minus ${limits.coordinate}.`;
    throw refusal(site, "bad-bound", why, "the least coordinate that is needed, then how many are.");
  }
  describeDimension(func, site, { bound: { min, extent } });
}
