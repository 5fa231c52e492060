/** The one shape that every method of the library has, and the short way to run one. */

import {
  type CompileOptions,
  compile,
  type ElementType,
  type Func,
  InputError,
  type Kernel,
  type Schedule,
  type Tensor,
} from "../core.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { badOption, type Values } from "./shared/checks.ts";

export type Target = NonNullable<CompileOptions["target"]>;

export type { Values };

/** A published kernel. `Source` is what its weights are made from. What changes between runs is the Input "input". */
export interface Method<Source = never, Out extends ElementType = ElementType> {
  /** The algorithm, for `compile`, `emit` or `autotune`. It is the same on every target. */
  readonly output: Func<Out>;
  /** A schedule that is right for every size, and made for about this many tokens. */
  schedule(target?: Target, tokens?: number): Schedule;
  /** Quantises or packs weights, into the values to `bind`. */
  pack(source: Source): Values;
  /** The output's extents for packed weights and an input. It refuses those that do not belong together. */
  extents(values: Values): number[];
}

export interface PrepareOptions extends CompileOptions {
  /** How many tokens the method's own schedule is made for. Any count can be run. */
  readonly tokens?: number;
}

/** A compiled method with its weights bound. */
export interface Prepared<Out extends ElementType = ElementType>
  extends Pick<Kernel<Out>, "notes" | "profile" | "dispose"> {
  /** `others` has any Inputs and Params that were not bound. */
  run(input: Tensor, others?: Values): Tensor<Out>;
}

/** Keeps what `extents` needs, so that the caller's weights can be collected. */
const withoutData = (values: Values): Values =>
  Object.fromEntries(
    Object.entries(values).map(([name, value]) => [
      name,
      typeof value === "object" ? { data: new Uint8Array(), extents: [...value.extents] } : value,
    ]),
  );

/** Compiles a method under its own schedule, unless given another, and binds packed weights. */
export async function prepare<Out extends ElementType>(
  method: Method<never, Out>,
  weights: Values,
  given: PrepareOptions = {},
): Promise<Prepared<Out>> {
  warnOfIgnored("prepare", arguments, 3);
  if (typeof method?.schedule !== "function") {
    throw new InputError("not-a-method", "prepare needs a method, such as the result of tMac({ bits: 2 }).");
  }
  const { tokens = 1, ...options } = given ?? {};
  if (!Number.isInteger(tokens) || tokens < 1) throw badOption("prepare", "tokens", "a whole number from 1", tokens);
  const schedule = options.schedule ?? method.schedule(options.target, tokens);
  const kernel = await compile(method.output, { ...options, schedule });
  let bound: Kernel<Out>;
  try {
    bound = kernel.bind(weights);
  } finally {
    kernel.dispose();
  }
  const shapes = withoutData(weights);
  return {
    run(input, others) {
      warnOfIgnored(".run", arguments, 2);
      return bound.run({ input, ...others }, method.extents({ ...shapes, input, ...others }) as never) as Tensor<Out>;
    },
    dispose: () => bound.dispose(),
    notes: bound.notes,
    get profile() {
      return bound.profile;
    },
  };
}
