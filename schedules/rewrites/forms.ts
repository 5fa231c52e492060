/** Lists the rewritten forms of a Func, each as all the directives that the Func and its sum then need. */
import type { Expr, FuncDef, Reduce, Variable } from "../../ir/expr.ts";
import { roundUp } from "../../ir/numbers.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Directive } from "../../ir/schedule.ts";
import { nodesOf } from "../../ir/traverse.ts";
import type { DraftStage } from "../draft.ts";
import { closureOf } from "../graph.ts";
import { callText } from "../stored/text.ts";
import { survey } from "../survey.ts";
import { unusedName, Workspace } from "../workspace.ts";
import { type Contraction, contractionOf } from "./contraction.ts";
import { type Rewrite, rewritesFor } from "./options.ts";
import { surroundingsOf } from "./rewrite.ts";
import { closed, innermostSums, sumOfLoops } from "./sums.ts";

export interface Situation {
  /** The Inputs that will be bound. Only their repacking is free. */
  readonly constant: ReadonlySet<string>;
  readonly vectorBytes: number;
  readonly threads: number;
  /** The Func's extents in a typical run. Every form is right at all others too. */
  readonly extents: readonly number[];
}

export interface RewrittenForm {
  /** The rewrite as it would be typed. */
  readonly label: string;
  /** Forms of one kind use the same instructions, and differ in their tiles and groups. */
  readonly kind: string;
  /** They compute the Func at the root, and need what it reads to be inlined or at the root. */
  readonly directives: readonly Directive[];
  /** The added Funcs that take most of its time. */
  readonly funcs: readonly string[];
}

interface Found {
  readonly position: number;
  readonly stage: DraftStage;
  readonly sum: Reduce;
  readonly weights: string;
  readonly contraction: Contraction;
}

/** Rows that share one building of the tables. */
const usualRows = 4096;

function sourcesOf(workspace: Workspace, e: Expr): string[] {
  const callees = nodesOf([e]).flatMap((node) => (node.kind === "call" ? [node.callee.name] : []));
  return closureOf(workspace, callees).filter((name) => !workspace.funcs.has(name));
}

/** The first sum of the Func that multiplies bound weights, along rows that are one of the Func's Vars. */
function findSum(workspace: Workspace, func: FuncDef, constant: ReadonlySet<string>): Found | undefined {
  for (const [position, stage] of (workspace.funcs.get(func.name)?.stages ?? []).entries()) {
    if (stage.at.some((index, d) => index !== func.variables[d])) continue;
    const sums = [...innermostSums(stage.value, () => true), sumOfLoops(stage) ?? []].flat();
    for (const sum of sums) {
      const { variables, body } = closed(sum, func.variables);
      for (const weights of sourcesOf(workspace, sum).filter((name) => constant.has(name))) {
        const contraction = contractionOf(body, variables, surroundingsOf(workspace, weights));
        if ("why" in contraction || !func.variables.includes(contraction.weights.own[0])) continue;
        const isBound = sourcesOf(workspace, contraction.weights.value).every((name) => constant.has(name));
        if (isBound) return { position, stage, sum, weights, contraction };
      }
    }
  }
  return undefined;
}

/** How the work is cut: a piece is some tokens against some rows. */
interface Pieces {
  readonly row: Variable;
  readonly rows: number;
  readonly token: Variable | undefined;
  readonly tokens: number;
  readonly sharesRows: boolean;
}

function piecesOf(func: FuncDef, { contraction }: Found, rewrite: Rewrite, { extents, threads }: Situation): Pieces {
  const [row] = contraction.weights.own;
  const token = func.variables.find((variable) => variable === contraction.activations.own[0]);
  const extentOf = (variable?: Variable): number => (variable ? extents[func.variables.indexOf(variable)] : 1);
  const byTokens = rewrite.kind === "lookUpByTokens";
  const tokens = (byTokens ? rewrite.lanes : rewrite.tokens) ?? 1;
  const tiles = Math.ceil(extentOf(token) / tokens);
  const sharesRows = threads > 1 && tiles % threads !== 0 && tiles < 4 * threads;
  const count = Math.max(Math.round(extentOf(row) / usualRows), 1);
  const shares = sharesRows ? roundUp(count, threads) : count;
  const multiple = byTokens ? 16 : Number(rewrite.lanes);
  const rows = roundUp(Math.max(extentOf(row) / shares, 256), multiple);
  return { row, rows, token, tokens, sharesRows };
}

/** Tasks of this many tiles of rows cost little to share out, and balance well. */
const tilesInTask = 8;

/** For a Func that is nothing but its sum, whose loops the rewrite has scheduled. */
function amongThreads(target: string, rewrite: Rewrite, { row, token, sharesRows }: Pieces): Directive[] {
  if (token && !sharesRows) return [{ kind: "parallel", target, loop: token.name }];
  if (rewrite.kind === "lookUpByTokens") return [{ kind: "parallel", target, loop: row.name }];
  const outer = `${row.name}.task`;
  return [
    { kind: "split", target, loop: row.name, outer, inner: row.name, factor: tilesInTask },
    { kind: "parallel", target, loop: outer },
  ];
}

/** For a Func that does more with its sum: it goes piece by piece, and the sum is computed for each. */
function aroundSum(func: FuncDef, found: Found, holder: string, pieces: Pieces, situation: Situation): Directive[] {
  const { stage, position, sum } = found;
  const { row, token } = pieces;
  const on = { target: func.name, ...(position > 0 && { update: position - 1 }) };
  const loopsLeft = sum === sumOfLoops(stage) ? [] : stage.over.map(({ variable }) => variable);
  const taken = [...func.variables, ...loopsLeft].map(({ name }) => name);
  const cut = token ? [row, token] : [row];
  const outers = cut.map(({ name }) => unusedName(`${name}.piece`, (each) => taken.includes(each)));
  const splits = cut.map(({ name }, i): Directive => {
    return { kind: "split", ...on, loop: name, outer: outers[i], inner: name, factor: [pieces.rows, pieces.tokens][i] };
  });
  const inside = func.variables.filter((variable) => cut.includes(variable)).map(({ name }) => name);
  const others = func.variables.filter((variable) => !cut.includes(variable)).map(({ name }) => name);
  const reductions = loopsLeft.map(({ name }) => name);
  const site = loopsLeft.find((variable) => sum.freeVariables.has(variable))?.name ?? outers[0];
  const shared = token && !pieces.sharesRows ? outers[1] : outers[0];
  return [
    ...splits,
    { kind: "reorder", ...on, loops: [...inside, ...reductions, ...outers, ...others] },
    { kind: "vectorize", ...on, loop: inside[0], width: situation.vectorBytes / 2 },
    ...(situation.threads > 1 ? [{ kind: "parallel", ...on, loop: shared } as const] : []),
    { kind: "computeAt", target: holder, consumer: func.name, loop: site },
  ];
}

/** The forms of `func` that are worth pricing, if it has a sum of bound weights times activations. */
export function rewrittenForms(pipeline: Pipeline, func: FuncDef, situation: Situation): RewrittenForm[] {
  const workspace = new Workspace(pipeline, survey([]));
  const found = findSum(workspace, func, situation.constant);
  if (!found) return [];
  const { position, stage, sum, weights, contraction } = found;
  const target = func.name;
  const isWhole = func.updates.length === 0 && sum === sumOfLoops(stage);
  const holder = isWhole ? target : workspace.freshName(`${target}.sum`);
  const funcs = [`${holder}.parts`, `${holder}.table`];
  const tokens = situation.extents[func.variables.indexOf(contraction.activations.own[0])] ?? 1;
  return rewritesFor(contraction, { vectorBytes: situation.vectorBytes, tokens }).map((rewrite) => {
    const pieces = piecesOf(func, found, rewrite, situation);
    const directive = {
      ...rewrite,
      target,
      ...(position > 0 && { update: position - 1 }),
      loop: sum.variables[0].name,
      weights,
      ...(rewrite.kind === "lookUpByTokens" && { rows: pieces.rows }),
    };
    const threaded = situation.threads > 1 ? amongThreads(target, rewrite, pieces) : [];
    const loops = isWhole ? threaded : aroundSum(func, found, holder, pieces, situation);
    const kind = "bytes" in rewrite ? `${rewrite.kind} of bytes` : rewrite.kind;
    return { label: callText(directive), kind, directives: [directive, ...loops], funcs };
  });
}
