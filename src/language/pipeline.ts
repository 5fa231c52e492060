import { AlgorithmError, quoted } from "../../ir/errors.ts";
import type { Expr, FuncDef, InputDef, Param } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { badArgument, describeDefinition } from "./describe.ts";
import type { Func } from "./func.ts";
import { definitionOf } from "./handles.ts";

type Member = FuncDef | InputDef | Param;

const expressionsOf = ({ body, updates, preconditions = [] }: FuncDef): Expr[] => [
  body,
  ...updates.flatMap(({ over, at, value }) => [...over.flatMap(({ min, extent }) => [min, extent]), ...at, value]),
  ...preconditions.map(({ holds }) => holds),
];

function memberNamedBy(e: Expr): Member[] {
  if (e.kind === "call") return [e.callee];
  if (e.kind === "extent") return [e.input];
  return e.kind === "param" ? [e] : [];
}

const kindNames = { func: "Func", input: "Input", param: "Param" };

function nameClash(a: Member, b: Member): AlgorithmError {
  const who =
    a.kind === b.kind ? `Two different ${kindNames[a.kind]}s` : `The ${kindNames[a.kind]} and the ${kindNames[b.kind]}`;
  const repair =
    a.kind === "func" && b.kind === "func" && a.body === b.body && a.updates.length !== b.updates.length
      ? "update() returns a new Func, and the pipeline also reads the Func as it was before. Read only the last one."
      : a.kind === "func" && b.kind === "func" && a.body === b.body && a.preconditions !== b.preconditions
        ? "requiring() returns a new Func. Read only that one."
        : "Schedules and inputs refer to them by name, so rename one.";
  return new AlgorithmError("duplicate-name", `${who} in one pipeline are both named ${quoted(a.name)}. ${repair}`);
}

function outputDefinitions(outputs: unknown): FuncDef[] {
  const listed: unknown[] = Array.isArray(outputs) ? [...outputs] : [outputs];
  if (listed.length === 0) throw new AlgorithmError("bad-argument", "A pipeline needs at least one output Func.");
  return listed.map((output, position) => {
    const definition = definitionOf(output);
    if (definition?.kind !== "func") throw badArgument("A pipeline", "a Func as its output", output);
    if (listed.indexOf(output) < position) {
      throw new AlgorithmError("duplicate-name", `${describeDefinition(definition)} is listed twice as an output.`);
    }
    return definition;
  });
}

/** Finds everything that the outputs depend on, and checks its names and size. */
export function pipelineOf(given: Func | readonly Func[]): Pipeline {
  const outputs = outputDefinitions(given);
  const byName = new Map<string, Member>();
  const nodes = new Set<Expr>();
  const funcs: FuncDef[] = [];
  const inputs: InputDef[] = [];
  const params: Param[] = [];
  const path: { func?: FuncDef; uses: Iterator<Member> }[] = [{ uses: outputs.values() }];

  const enter = (func: FuncDef): void => {
    const own = nodesOf(expressionsOf(func));
    for (const node of own) nodes.add(node);
    if (funcs.length + path.length > limits.funcs) {
      throw new AlgorithmError(
        "too-many-funcs",
        `The pipeline of ${quoted(outputs[0].name)} has more than ${limits.funcs} Funcs, which is the limit.`,
      );
    }
    if (nodes.size > limits.expressionNodes) {
      throw new AlgorithmError(
        "too-large",
        `With ${describeDefinition(func)}, the pipeline passes the limit of ${limits.expressionNodes} distinct operators.`,
      );
    }
    path.push({ func, uses: own.flatMap(memberNamedBy).values() });
  };

  while (path.length > 0) {
    const { func, uses } = path[path.length - 1];
    const next = uses.next();
    if (next.done) {
      path.pop();
      if (func) funcs.push(func);
      continue;
    }
    const member = next.value;
    const known = byName.get(member.name);
    if (known === member) continue;
    if (known) throw nameClash(known, member);
    byName.set(member.name, member);
    if (member.kind === "func") enter(member);
    else if (member.kind === "input") inputs.push(member);
    else params.push(member);
  }
  return { outputs, funcs, inputs, params };
}
