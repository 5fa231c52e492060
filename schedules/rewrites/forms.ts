/** Lists the rewritten forms of a Func, each as all the directives that the Func and its sum then need. */

import { domainsOf } from "../../ir/build.ts";
import type { Expr, FuncDef, Reduce, Variable } from "../../ir/expr.ts";
import { roundUp } from "../../ir/numbers.ts";
import type { Directive } from "../../ir/schedule.ts";
import { nodesOf } from "../../ir/traverse.ts";
import type { DraftFunc, DraftStage } from "../draft.ts";
import { calleesOf, closureOf, dependsOn } from "../graph.ts";
import type { Lifts } from "../lifts.ts";
import { expressionsOfStage } from "../stages.ts";
import { callText } from "../stored/text.ts";
import { survey } from "../survey.ts";
import { unusedName, Workspace } from "../workspace.ts";
import { type Contraction, contractionOf, hasFixedBounds, type Surroundings } from "./contraction.ts";
import { layerOf, valueToFuse } from "./layer.ts";
import { type Rewrite, rewritesFor, type Vectors } from "./options.ts";
import { isNamedBy, surroundingsOf } from "./rewrite.ts";
import { closed, innermostSums, sumOfLoops } from "./sums.ts";

export interface Situation extends Vectors {
  /** The Inputs that will be bound. Only their repacking is free. */
  readonly constant: ReadonlySet<string>;
  readonly threads: number;
  /** The Func's extents in a typical run. Every form is right at all others too. */
  readonly extents: readonly number[];
  /** The value, in that run, of an expression of constants, Params and Input extents. */
  readonly sizeOf: (e: Expr) => number;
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
  /** The Funcs that must be inlined, since it rewrites their sums. */
  readonly absorbs?: readonly string[];
}

interface Found {
  readonly position: number;
  readonly stage: DraftStage;
  readonly sum: Reduce;
  readonly weights: string;
  readonly contraction: Contraction;
  readonly loop: string;
  readonly isFused?: true;
  readonly absorbs?: readonly string[];
}

/** A sum over several RDoms is cut after the first that give it this many terms. */
const fewestTerms = 16;

/** Rows that share one building of the tables. */
const usualRows = 4096;

const isBoundAlongRows = (
  { weights }: Contraction,
  func: FuncDef,
  around: Surroundings,
  { constant }: Situation,
): boolean =>
  func.variables.includes(weights.own[0]) && around.sourcesOf(weights.value).every((name) => constant.has(name));

/** Whether `func` alone reads the Funcs, each value once, so that inlining them repeats no work. */
function mayAbsorb(workspace: Workspace, func: FuncDef, names: ReadonlySet<string>): boolean {
  const isPlain = ({ args }: Expr): boolean =>
    args.every((arg) => arg.kind === "variable" || [...arg.freeVariables].every(({ role }) => role === "reduction"));
  return [...workspace.funcs.values()].every(({ name, stages }) =>
    nodesOf(stages.flatMap(expressionsOfStage)).every(
      (e) => e.kind !== "call" || !names.has(e.callee.name) || ((name === func.name || names.has(name)) && isPlain(e)),
    ),
  );
}

function loopFor(sum: Reduce, { sizeOf }: Situation): string {
  const sizes = domainsOf(sum).map(({ extent }) => sizeOf(extent));
  const enough = sum.variables.find((_, i) => sizes.slice(0, i + 1).reduce((x, y) => x * y) >= fewestTerms);
  return (enough ?? sum.variables[sum.variables.length - 1]).name;
}

/** The first sum of bound weights that can be rewritten together with the rest of the Func. */
function findLayer(lifts: Lifts, name: string, situation: Situation): Found | undefined {
  const workspace = new Workspace(lifts.pipeline, survey([]));
  const draft = workspace.funcs.get(name) as DraftFunc;
  const {
    definition: func,
    stages: [stage],
  } = draft;
  for (const weights of [...situation.constant]) {
    const around = surroundingsOf(workspace, weights);
    const fusible = dependsOn(workspace, draft.stages, weights) && valueToFuse(workspace, draft, around);
    if (!fusible || "why" in fusible || !mayAbsorb(workspace, func, fusible[1])) continue;
    const [value, absorbs] = fusible;
    for (const sum of innermostSums(value, (each) => around.readsWeights(each))) {
      if (!hasFixedBounds(sum)) continue;
      const loop = loopFor(sum, situation);
      const layer = layerOf(draft, value, innermostSums(value, isNamedBy(loop, around)), loop, around);
      if ("why" in layer || !isBoundAlongRows(layer.contraction, func, around, situation)) continue;
      const { contraction, levels } = layer;
      if (func.updates.length === 0 && layer.sum === func.body)
        return { position: 0, stage, sum, weights, contraction, loop };
      const inside = closureOf(
        workspace,
        calleesOf(levels.map((level) => ({ over: [], at: [], value: level }))),
        ({ name }) => lifts.has(name),
      );
      return {
        position: 0,
        stage,
        sum,
        weights,
        contraction,
        loop,
        isFused: true,
        absorbs: [...absorbs, ...inside.filter((name) => lifts.has(name))],
      };
    }
  }
  return undefined;
}

/** The first sum of the Func that multiplies bound weights, along rows that are one of the Func's Vars. */
function findSum(lifts: Lifts, func: FuncDef, situation: Situation): Found | undefined {
  const workspace = new Workspace(lifts.written, survey([]));
  for (const [position, stage] of (workspace.funcs.get(func.name)?.stages ?? []).entries()) {
    if (stage.at.some((index, d) => index !== func.variables[d])) continue;
    const sums = [...innermostSums(stage.value, () => true), sumOfLoops(stage) ?? []].flat();
    for (const sum of sums) {
      const { variables, body } = closed(sum, func.variables);
      for (const weights of situation.constant) {
        const around = surroundingsOf(workspace, weights);
        if (!around.readsWeights(sum)) continue;
        const contraction = contractionOf(body, variables, around);
        if ("why" in contraction || !isBoundAlongRows(contraction, func, around, situation)) continue;
        return {
          position,
          stage,
          sum,
          weights,
          contraction,
          loop: sum.variables[0].name,
          absorbs: lifts.from(func.name),
        };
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
  const tokens = (byTokens ? rewrite.lanes : "unpack" in rewrite ? rewrite.unpack : rewrite.tokens) ?? 1;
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

/** For a Func whose loops the rewrite has scheduled. */
function amongThreads(target: string, rewrite: Rewrite, { row, token, sharesRows }: Pieces): Directive[] {
  if (token && !sharesRows) return [{ kind: "parallel", target, loop: token.name }];
  if (rewrite.kind === "lookUpByTokens") return [{ kind: "parallel", target, loop: row.name }];
  const outer = `${row.name}.task`;
  return [
    { kind: "split", target, loop: row.name, outer, inner: row.name, factor: tilesInTask },
    { kind: "parallel", target, loop: outer },
  ];
}

/** For a Func that cannot be fused with its sum: it goes piece by piece, and the sum is computed for each. */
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
export function rewrittenForms(lifts: Lifts, name: string, situation: Situation): RewrittenForm[] {
  const isNamed = (each: FuncDef): boolean => each.name === name;
  const [func, written] = [lifts.pipeline.funcs.find(isNamed), lifts.written.funcs.find(isNamed)];
  const found = func && (findLayer(lifts, name, situation) ?? (written && findSum(lifts, written, situation)));
  if (!found) return [];
  const { position, stage, sum, weights, contraction, loop, isFused, absorbs } = found;
  const target = func.name;
  const isWhole = isFused || (func.updates.length === 0 && sum === sumOfLoops(stage));
  const holder = isWhole ? target : new Workspace(lifts.written, survey([])).freshName(`${target}.sum`);
  const funcs = ["parts", "table", "total", "subtotal", "chunks", "panel"].map((suffix) => `${holder}.${suffix}`);
  const tokens = situation.extents[func.variables.indexOf(contraction.activations.own[0])] ?? 1;
  const sizes = { ...situation, tokens, terms: situation.sizeOf(contraction.terms) };
  return rewritesFor(contraction, sizes).map((rewrite) => {
    const pieces = piecesOf(func, found, rewrite, situation);
    const directive = {
      ...rewrite,
      target,
      ...(position > 0 && { update: position - 1 }),
      loop,
      weights,
      ...(isFused && { fused: true }),
      ...(rewrite.kind === "lookUpByTokens" && { rows: pieces.rows }),
    };
    const threaded = situation.threads > 1 ? amongThreads(target, rewrite, pieces) : [];
    const loops = isWhole ? threaded : aroundSum(func, found, holder, pieces, situation);
    const kind = "bytes" in rewrite ? `${rewrite.kind} of bytes` : rewrite.kind;
    return { label: callText(directive), kind, directives: [directive, ...loops], funcs, absorbs };
  });
}
