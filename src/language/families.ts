/** Lets TypeScript report an operator on a type that it does not take. `operands.ts` checks the same when it runs. */
import type { ElementType, IntegerType } from "../../ir/types.ts";

interface Members {
  numbers: IntegerType | "f32";
  integers: IntegerType;
  bitPatterns: IntegerType | "bool";
  computable: IntegerType | "f32" | "bool";
}

export type FamilyName = keyof Members;

/**
 * TypeScript rejects two types of optional properties only if they share none, and compares a method's parameters in
 * both directions. So code that is generic in its type, or has a union of types, compiles if any of them would do.
 */
export type FamiliesOf<T extends ElementType> = { mayHaveType(types: { readonly [_ in T]?: true }): void };

/** An expression whose type may be in a family. */
export type In<F extends FamilyName> = {
  readonly families?: { mayHaveType(types: { readonly [_ in Members[F]]?: true }): void };
};
