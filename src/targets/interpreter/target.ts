import { InputError } from "../../../ir/errors.ts";
import type { TargetThat } from "../target.ts";
import { wasm } from "../wasm/target.ts";
import { forInterpreter } from "./runnable.ts";

export const interpreter: TargetThat<"run", "interpreter"> = {
  name: "interpreter",
  // It follows no schedule, so it stands in for the target whose pipelines it is most often compared with.
  features: () => wasm.features({ relaxedSimd: false }),
  mostThreads: () => 1,
  async run(pipeline, plan, { profile, schedule }) {
    if (!profile) return forInterpreter(pipeline, schedule && plan);
    throw new InputError(
      "bad-option",
      'The option "profile" needs compiled code, which the interpreter does not have.',
    );
  },
};
