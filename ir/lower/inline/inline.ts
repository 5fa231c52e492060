import { fromLinear, linearForm } from "../../analysis/linear.ts";
import { argminByKey, argminByTwoPasses, fitsKey, isArgReduction } from "../../argmin.ts";
import { call, domainsOf, withArgs } from "../../build.ts";
import type { Call, Domain, Expr, Variable } from "../../expr.ts";
import { instanceOf } from "../../instance.ts";
import { limits } from "../../limits.ts";
import type { PlannedFunc } from "../../plan.ts";
import { tooMuchInlining } from "./inlined-size.ts";

/** With indices in one form, `f(x + 1 + 1)` and `f(x + 2)` are one node, and a chain of stencils stays polynomial. */
const canonical = (args: readonly Expr[]): Expr[] => args.map((arg) => fromLinear(linearForm(arg), "i32"));

/** Replaces calls of inlined Funcs by their bodies, in the expressions of one stage. */
export class Inliner {
  /** The bounds of every reduction variable met so far. */
  readonly domains = new Map<Variable, Domain>();
  /** The calls that were replaced, with their indices expanded. Those that read no data are left out. */
  readonly dataDependentCalls: Call[] = [];
  private readonly expanded = new Map<Expr, Expr>();
  private readonly instances = new Map<Expr, Expr>();
  private readonly func: string;
  private readonly funcs: ReadonlyMap<string, PlannedFunc>;

  constructor(func: string, funcs: ReadonlyMap<string, PlannedFunc>) {
    this.func = func;
    this.funcs = funcs;
  }

  /** The value of a call of a stored Func as an expression, if that Func has no updates. */
  definitionOf(site: Call): Expr | undefined {
    return this.funcs.get(site.callee.name)?.definition.updates.length === 0
      ? this.expand(this.bodyAt(site))
      : undefined;
  }

  /** The first definition of the callee at the call's indices. */
  private bodyAt(site: Call): Expr {
    const known = this.instances.get(site);
    if (known) return known;
    const { variables, body } = (this.funcs.get(site.callee.name) as PlannedFunc).definition;
    const values = new Map<Variable, Expr>(variables.map((each, i) => [each, site.args[i]]));
    const instance = instanceOf(body, values, (e) => (e.kind === "call" ? call(e.callee, canonical(e.args)) : e));
    this.instances.set(site, instance);
    return instance;
  }

  /** Inlining nests as deep as the pipeline is long, so this keeps a stack of its own. */
  expand(root: Expr): Expr {
    const pending = [root];
    while (pending.length > 0) {
      const e = pending[pending.length - 1];
      if (this.expanded.has(e)) {
        pending.pop();
        continue;
      }
      const replacement = this.replacementFor(e);
      const missing = [...e.args, ...(replacement ? [replacement] : [])].filter((each) => !this.expanded.has(each));
      if (missing.length > 0) pending.push(...missing);
      else this.finish(e, replacement);
      if (this.expanded.size + this.instances.size > limits.expressionNodes)
        throw tooMuchInlining(this.func, this.funcs);
    }
    return this.expanded.get(root) as Expr;
  }

  private replacementFor(e: Expr): Expr | undefined {
    if (e.kind === "call") return this.funcs.get(e.callee.name)?.compute.kind === "inline" ? this.bodyAt(e) : undefined;
    if (!isArgReduction(e)) return undefined;
    if (!this.instances.has(e)) {
      const byKey = fitsKey(e) ? argminByKey(e) : undefined;
      this.instances.set(e, byKey ? byKey.position(byKey.key) : argminByTwoPasses(e));
    }
    return this.instances.get(e);
  }

  private finish(e: Expr, replacement: Expr | undefined): void {
    const args = e.args.map((arg) => this.expanded.get(arg) as Expr);
    const rebuilt = withArgs(e, args);
    if (rebuilt.kind === "reduce") for (const domain of domainsOf(rebuilt)) this.domains.set(domain.variable, domain);
    if (replacement && rebuilt.kind === "call" && args.some((arg) => arg.readsData))
      this.dataDependentCalls.push(rebuilt);
    this.expanded.set(e, replacement ? (this.expanded.get(replacement) as Expr) : rebuilt);
  }
}
