/** How each directive is called. Checking, printing and the builder all read this one table. */
import type { Directive, DirectiveArguments, DirectiveKind, Selection } from "../../ir/schedule.ts";

/** `loops` is a list given as separate arguments, and `names` one given as an array. */
export type FieldType = "name" | "names" | "loops" | "count" | "tail" | "formula" | "flag" | "type" | "memory";

export interface Signature<Field extends string = string> {
  /** A `nest` directive can be given to a specialisation; the others cannot. */
  readonly scope: "nest" | "stage" | "func" | "input";
  /** In the order of the method's arguments. */
  readonly fields: Readonly<Record<Field, FieldType | `${FieldType}?`>>;
  /** How many fields are arguments of their own. The rest are options, given in one object. Absent: all. */
  readonly positional?: number;
  /** The method's name, where it is not the directive's. */
  readonly method?: string;
}

const rewrite = <Option extends string>(
  options: Readonly<Record<Option, "count?" | "flag?">>,
): Signature<Option | "loop" | "weights" | "lanes" | "fused"> => ({
  scope: "stage",
  positional: 2,
  fields: { loop: "name", weights: "name", ...options, lanes: "count?", fused: "flag?" },
});

export const signatures: { readonly [K in DirectiveKind]: Signature<keyof DirectiveArguments[K] & string> } = {
  split: { scope: "nest", fields: { loop: "name", outer: "name", inner: "name", factor: "count", tail: "tail?" } },
  tile: {
    scope: "nest",
    fields: {
      x: "name",
      y: "name",
      xOuter: "name",
      yOuter: "name",
      xInner: "name",
      yInner: "name",
      xFactor: "count",
      yFactor: "count",
      tail: "tail?",
    },
  },
  reorder: { scope: "nest", fields: { loops: "loops" } },
  fuse: { scope: "nest", fields: { inner: "name", outer: "name", fused: "name" } },
  vectorize: { scope: "nest", fields: { loop: "name", width: "count?" } },
  unroll: { scope: "nest", fields: { loop: "name", factor: "count?" } },
  parallel: { scope: "nest", fields: { loop: "name", size: "count?" } },
  prefetch: { scope: "nest", fields: { source: "name", loop: "name", distance: "count" } },
  specialize: { scope: "nest", fields: { condition: "formula" } },
  rfactor: { scope: "stage", fields: { loop: "name", variable: "name", name: "name" } },
  lift: { scope: "stage", fields: { loop: "name", name: "name" } },
  accumulateIn: { scope: "nest", positional: 2, fields: { loop: "name", type: "type", outer: "name?" } },
  lookUpByRows: rewrite({ group: "count?", bits: "count?", mirror: "flag?", tokens: "count?" }),
  lookUpByTokens: rewrite({ group: "count?", bits: "count?", tables: "count?", rows: "count?" }),
  multiplyByRows: rewrite({
    bytes: "flag?",
    signed: "flag?",
    tokens: "count?",
    tight: "flag?",
    decode: "flag?",
    unpack: "count?",
    trios: "flag?",
    prefetch: "flag?",
  }),
  lookUpProducts: rewrite({ group: "count?", tokens: "count?" }),
  countBits: rewrite({ words: "count?", tokens: "count?" }),
  packMultiplies: rewrite({ depth: "count?", wide: "flag?", tokens: "count?" }),
  computeRoot: { scope: "func", fields: {} },
  computeInline: { scope: "func", fields: {} },
  computeAt: { scope: "func", fields: { consumer: "name", loop: "name" } },
  storeRoot: { scope: "func", fields: {} },
  storeAt: { scope: "func", fields: { consumer: "name", loop: "name" } },
  precompute: { scope: "func", fields: {} },
  hexagon: { scope: "func", fields: {} },
  storeIn: { scope: "func", fields: { memory: "memory" } },
  async: { scope: "func", fields: {} },
  dma: { scope: "func", fields: {} },
  matrixUnit: { scope: "func", fields: {} },
  reorderStorage: { scope: "func", fields: { variables: "loops" } },
  foldStorage: { scope: "func", fields: { variable: "name", size: "count" } },
  alignStorage: { scope: "func", fields: { variable: "name", multiple: "count" } },
  blockStorage: { scope: "func", fields: { variable: "name", size: "count" } },
  bound: { scope: "func", fields: { variable: "name", min: "formula", extent: "formula" } },
  in: { scope: "func", fields: { consumer: "name", name: "name" } },
  inputIn: { scope: "input", method: "in", fields: { consumer: "name", variables: "names?", name: "name" } },
};

export const signatureOf = (kind: DirectiveKind): Signature => signatures[kind];

export interface Field {
  readonly name: string;
  readonly type: FieldType;
  readonly optional: boolean;
}

export const fieldsOf = (kind: DirectiveKind): Field[] =>
  Object.entries(signatureOf(kind).fields).map(([name, type]) => ({
    name,
    type: type.replace("?", "") as FieldType,
    optional: type.endsWith("?"),
  }));

/** The names of the fields that the method takes in an object, as its last argument. */
export const optionsOf = (kind: DirectiveKind): string[] =>
  Object.keys(signatureOf(kind).fields).slice(signatureOf(kind).positional ?? Infinity);

/** What the next directive in a chain applies to. */
export function selectionAfter(directive: Directive): Selection {
  const { target, update, when } = directive;
  if (directive.kind === "specialize") return { target, update, when: [...(when ?? []), directive.condition] };
  if (directive.kind === "rfactor") return { target: directive.name, update: 0 };
  return "name" in directive ? { target: directive.name } : { target, update, when };
}
