import { spend } from "./effort.ts";
import { AlgorithmError } from "./errors.ts";
import type { Expr, Home, Node, Variable } from "./expr.ts";
import { limits } from "./limits.ts";

type Derived = "id" | "depth" | "freeVariables" | "readsData" | "home" | "memos";
/** What a constructor supplies; the rest of a node follows from it. */
export type Fields<E extends Expr> = Omit<E, Derived>;

function homeOf(args: readonly Expr[]): Home | undefined {
  let youngest: Home | undefined;
  for (const { home } of args) if (home && (!youngest || home.age > youngest.age)) youngest = home;
  return youngest;
}

/** The nodes that have no home. */
const table = new Map<string, WeakRef<Expr>>();
const forget = new FinalizationRegistry<string>((key) => {
  if (!table.get(key)?.deref()) table.delete(key);
});

let nodesMade = 0;
/** How many distinct nodes exist or have existed. Passes watch its growth to refuse a runaway quickly. */
export const nodeCount = (): number => nodesMade;

const identities = new WeakMap<object, number>();
let identitiesMade = 0;

/** A number that stands for a definition or a buffer in a key. */
export function identityOf(thing: object): number {
  if (!identities.has(thing)) identities.set(thing, identitiesMade++);
  return identities.get(thing) as number;
}

const noVariables: ReadonlySet<Variable> = new Set();

/** Shares an operand's set where it can, since most operators add no variable. */
function freeVariablesOf(args: readonly Expr[]): ReadonlySet<Variable> {
  let free = noVariables;
  for (const { freeVariables: more } of args) {
    if (more === free || more.size === 0) continue;
    const [small, large] = more.size < free.size ? [more, free] : [free, more];
    free = large;
    for (const variable of small) {
      if (large.has(variable)) continue;
      free = new Set([...large, ...small]);
      break;
    }
  }
  return free;
}

const dataKinds: ReadonlySet<Expr["kind"]> = new Set(["call", "self", "reduce", "load", "gather"]);

/** What a node costs to make and to visit, in steps of a proof. */
const stepsForNode = 8;

/** Makes a node that equals no other. */
export function create<E extends Expr>(fields: Fields<E>): E {
  spend(stepsForNode);
  let depth = 0;
  let readsData = dataKinds.has(fields.kind);
  for (const arg of fields.args) {
    depth = Math.max(depth, arg.depth + 1);
    readsData ||= arg.readsData;
  }
  if (depth > limits.expressionDepth) {
    throw new AlgorithmError(
      "too-deep",
      `An expression nests more than ${limits.expressionDepth} operators. Use a reduction for a long sum, ` +
        "or split the work into Funcs and give some computeRoot().",
    );
  }
  const node = fields as unknown as { -readonly [K in keyof Node]: Node[K] };
  node.id = nodesMade++;
  node.depth = depth;
  node.freeVariables = freeVariablesOf(fields.args);
  node.readsData = readsData;
  node.home = homeOf(fields.args);
  node.memos = [];
  const made = node as Expr;
  if (made.kind === "variable") {
    node.freeVariables = new Set([made]);
    if (made.role === "loop" || made.role === "argument") node.home = { age: made.id, byHash: new Map() };
  }
  if (made.kind === "reduce") {
    node.freeVariables = new Set([...made.freeVariables].filter((free) => !made.variables.includes(free)));
  }
  return made as E;
}

function hashOf(detail: string | number, args: readonly Expr[]): number {
  let hash = 0;
  if (typeof detail === "number") hash = detail;
  else for (let i = 0; i < detail.length; i++) hash = (Math.imul(hash, 31) + detail.charCodeAt(i)) | 0;
  for (const arg of args) hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) ^ arg.id;
  // Engines key small integers fastest.
  return hash & 0x3fffffff;
}

function hasFields(node: Expr, { kind, type, lanes, args }: Fields<Expr>): boolean {
  if (node.kind !== kind || node.type !== type || node.lanes !== lanes || node.args.length !== args.length)
    return false;
  for (let i = 0; i < args.length; i++) if (node.args[i] !== args[i]) return false;
  return true;
}

function internAt<E extends Expr>({ byHash }: Home, detail: string | number, fields: Fields<E>): E {
  const hash = hashOf(detail, fields.args);
  const first = byHash.get(hash);
  for (let each = first; each; each = each.next) {
    if (each.detail === detail && hasFields(each.node, fields)) return each.node as E;
  }
  const node = create(fields);
  byHash.set(hash, { node, detail, next: first });
  return node;
}

/** The one node with these fields. `detail` spells out whatever kind, type, lanes and operands do not. */
export function intern<E extends Expr>(detail: string | number, fields: Fields<E>): E {
  const home = homeOf(fields.args);
  if (home) return internAt(home, detail, fields);
  let key = `${fields.kind} ${fields.type} ${fields.lanes}`;
  for (const arg of fields.args) key += ` ${arg.id}`;
  key += `|${detail}`;
  const known = table.get(key)?.deref();
  if (known) return known as E;
  const node = create(fields);
  table.set(key, new WeakRef(node));
  forget.register(node, key);
  return node;
}
