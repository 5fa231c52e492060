import type { Expr } from "../../expr.ts";
import type { Plan } from "../../plan.ts";
import { nodesOf } from "../../traverse.ts";
import { Inliner } from "../inline/inline.ts";
import type { Checks } from "./checks.ts";
import { Lifter } from "./lift.ts";
import type { Signature } from "./signature.ts";

const sizesIn = (condition: Expr): { label: string; size: Expr }[] =>
  nodesOf([condition]).flatMap((size) => {
    if (size.kind === "extent") return { label: `${size.input.name}.extent(${size.dimension})`, size };
    return size.kind === "param" ? { label: size.name, size } : [];
  });

/** Adds the checks that the algorithm's author asked for. */
export function checkPreconditions(plan: Plan, signature: Signature, checks: Checks): void {
  const { name } = plan.outputs[0];
  const lifter = new Lifter(name, new Map(), signature, new Inliner(name, new Map()));
  for (const { holds, message } of plan.preconditions) {
    const sizes = sizesIn(holds).map(({ label, size }) => ({ label, value: lifter.value(size) }));
    checks.require({
      when: signature.wantsOutputs,
      holds: lifter.value(holds),
      blame: "input",
      code: "unmet-requirement",
      summary: message.replace(/\s+/g, " "),
      message: (evaluate) => [message, ...sizes.map(({ label, value }) => `${label} is ${evaluate(value)}.`)].join(" "),
    });
  }
}
