/** Lets TypeScript report an operator on a type that it does not take. `operands.ts` checks the same when it runs. */
import type { ElementType, IntegerType } from "../../ir/types.ts";

interface Members {
  numbers: IntegerType | "f32";
  integers: IntegerType;
  bitPatterns: IntegerType | "bool";
  computable: IntegerType | "f32" | "bool";
}

/**
 * Code that is generic in its type, or has a union of types, must compile if any of them would do. Only this type
 * absorbs the other members of a union and is still assignable to `true`.
 */
// biome-ignore lint/suspicious/noExplicitAny: see above
type Allowed = any;

type Verdicts = {
  readonly [T in ElementType]: {
    readonly [F in keyof Members]: T extends Members[F] ? Allowed : `this operator does not take ${T}`;
  };
};

export type FamiliesOf<T extends ElementType> = { readonly [F in keyof Members]: Verdicts[T][F] };

/** An expression whose type is in a family. */
export type In<F extends keyof Members> = { readonly families?: { readonly [_ in F]: true } };
