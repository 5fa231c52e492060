/** IR as text, for people. */
import { domainsOf } from "./build.ts";
import type { BinaryOp, Expr } from "./expr.ts";
import { childrenOf, expressionsOf, type Loop, type Stmt } from "./stmt.ts";
import { postOrder } from "./traverse.ts";

const symbols: Partial<Record<BinaryOp, string>> = {
  add: "+",
  sub: "-",
  mul: "*",
  div: "/",
  mod: "%",
  and: "&",
  or: "|",
  xor: "^",
  shl: "<<",
  shr: ">>",
  lt: "<",
  le: "<=",
  eq: "==",
  ne: "!=",
};

function listOf(values: readonly (number | bigint)[]): string {
  const step = Number(values[1]) - Number(values[0]);
  const even =
    values.length > 2 && step > 0 && values.every((value, i) => Number(value) === Number(values[0]) + i * step);
  return even ? `${values[0]}..${values[values.length - 1]}${step === 1 ? "" : ` by ${step}`}` : values.join(" ");
}

const elementsAt = (at: string, offsets: readonly number[]): string =>
  offsets.length === 1 && offsets[0] === 0 ? at : `${at} + <${listOf(offsets)}>`;

/** One node, given its operands' text: `bare` as it is and `grouped` with brackets where an operator needs them. */
function describe(e: Expr, bare: readonly string[], grouped: readonly string[]): string {
  const shape = e.lanes === 1 ? e.type : `${e.type}x${e.lanes}`;
  const applied = (name: string): string => `${name}(${bare.join(", ")})`;
  switch (e.kind) {
    case "constant":
      return e.type === "bool" ? String(e.value === 1) : String(e.value);
    case "variable":
    case "param":
      return e.name;
    case "extent":
      return `${e.input.name}.extent(${e.dimension})`;
    case "cast":
      return applied(shape);
    case "bitcast":
      return applied(`bitcast<${shape}>`);
    case "unary":
      return applied(e.op);
    case "binary":
      return symbols[e.op] ? `${grouped[0]} ${symbols[e.op]} ${grouped[1]}` : applied(e.op);
    case "select":
    case "within":
    case "self":
      return applied(e.kind);
    case "call":
      return applied(e.callee.name);
    case "reduce": {
      const over = domainsOf(e).map(
        ({ variable }, i) => `${variable.name} from ${bare[1 + 2 * i]} for ${bare[2 + 2 * i]}`,
      );
      return `${e.op === "add" ? "sum" : e.op}(${over.join(", ")}: ${bare[0]})`;
    }
    case "load":
      return `${e.buffer.name}[${elementsAt(bare[0], e.offsets)}]`;
    case "gather":
      return `${e.buffer.name}[${bare[0]} + ${e.entries ? `lookup<${e.entries}>` : "gather"}(${bare[1]})]`;
    case "broadcast":
      return applied(`x${e.lanes}`);
    case "constants":
      return `<${listOf(e.values)}>`;
    case "shuffle":
      return applied(`shuffle<${listOf(e.picks)}>`);
    case "dot":
      return applied(`${e.instruction}<${shape}>`);
    case "reduceLanes":
      return applied(`${e.op}Lanes<${e.lanes}>`);
  }
}

const longestShared = 40;
const longestInline = 2000;

/** The text of each root. A long subterm that is used again gets a name, so the text grows only with the graph. */
function describeAll(roots: readonly Expr[]): { texts: string[]; where: string } {
  const uses = new Map<Expr, number>();
  postOrder(roots, (e) => {
    for (const arg of e.args) uses.set(arg, (uses.get(arg) ?? 0) + 1);
  });
  const texts = new Map<Expr, { bare: string; grouped: string }>();
  const named: string[] = [];
  postOrder(roots, (e) => {
    const operands = e.args.map((arg) => texts.get(arg) as { bare: string; grouped: string });
    const grouped = operands.map((each) => each.grouped);
    const [left] = e.args;
    const isSum = (each: Expr): boolean => each.kind === "binary" && (each.op === "add" || each.op === "sub");
    if (isSum(e) && isSum(left)) grouped[0] = operands[0].bare;
    e.args.forEach((arg, i) => {
      if (isSum(e) && arg.kind === "binary" && arg.op === "mul") grouped[i] = operands[i].bare;
    });
    const text = describe(
      e,
      operands.map((each) => each.bare),
      grouped,
    );
    if (text.length > ((uses.get(e) ?? 0) > 1 ? longestShared : longestInline)) {
      const name = `t${named.length}`;
      named.push(`${name} = ${text}`);
      texts.set(e, { bare: name, grouped: name });
    } else texts.set(e, { bare: text, grouped: e.kind === "binary" && symbols[e.op] ? `(${text})` : text });
  });
  return {
    texts: roots.map((root) => texts.get(root)?.bare ?? ""),
    where: named.length ? ` where ${named.join("; ")}` : "",
  };
}

export function printExpr(e: Expr): string {
  const { texts, where } = describeAll([e]);
  return texts[0] + where;
}

const loopWord = (loop: Loop): string => (loop.style === "serial" ? "for" : loop.style);

function heading(stmt: Stmt, texts: readonly string[]): string {
  switch (stmt.kind) {
    case "block":
      return "";
    case "loop":
      return `${loopWord(stmt)} ${stmt.variable.name} in [${texts[0]}, ${texts[1]})`;
    case "if":
      return `if ${texts[0]}`;
    case "store": {
      const places = stmt.places.map((place, i) => elementsAt(texts[i], place.offsets)).join(", ");
      return `${stmt.buffer.name}[${places}${stmt.scattered ? ` + scatter(${texts[1]})` : ""}] ${stmt.atomicXor ? "atomic xor" : (stmt.combine ?? "")}= ${texts.at(-1)}`;
    }
    case "allocate":
      return `allocate ${stmt.buffer.name}: ${stmt.buffer.type}[${texts[0]}]${texts[1] ? ` at ${texts[1]}` : ""}`;
    case "produce":
      return `produce ${stmt.func}${stmt.device ? ` on ${stmt.device}` : ""}`;
    case "command": {
      const places = stmt.places.map(({ buffer }, i) => `${buffer.name}[${texts[i]}]`);
      return `${stmt.op} ${[...places, ...texts.slice(places.length)].join(", ")}`.trim();
    }
    case "prefetch":
      return `prefetch ${stmt.buffer.name}[${texts[0]}], ${texts[2]} rows of ${texts[1]}, ${texts[3]} apart`;
  }
}

/** `line` gives a statement's own line, or nothing to leave it out. An allocation does not indent its scope. */
function outline(root: Stmt, line: (stmt: Stmt) => string): string {
  const lines: string[] = [];
  const visit = (stmt: Stmt, indent: string): void => {
    const own = line(stmt);
    if (own) lines.push(indent + own);
    const inner = own && stmt.kind !== "allocate" ? `${indent}  ` : indent;
    childrenOf(stmt).forEach((child, i) => {
      if (stmt.kind === "if" && i === 1) lines.push(`${indent}else`);
      visit(child, inner);
    });
  };
  visit(root, "");
  return lines.join("\n");
}

function fullLine(stmt: Stmt): string {
  const { texts, where } = describeAll(expressionsOf(stmt));
  return heading(stmt, texts) + where;
}

export const printStmt = (stmt: Stmt): string => outline(stmt, fullLine);

/** The loops and allocations alone, with the extents that are constant. */
export const printLoops = (root: Stmt): string =>
  outline(root, (stmt) => {
    if (stmt.kind === "loop") {
      const { name, range } = stmt.variable;
      const extent = range && range.max < 65536n ? ` in [0, ${range.max + 1n})` : "";
      return `${loopWord(stmt)} ${name}${extent}`;
    }
    if (stmt.kind === "store") return `${stmt.buffer.name}(...) ${stmt.combine ?? ""}= ...`;
    if (stmt.kind === "if") return stmt.whenFalse ? fullLine(stmt) : "";
    if (stmt.kind === "command") return `${stmt.op} ${stmt.places.map(({ buffer }) => buffer.name).join(", ")}`.trim();
    if (stmt.kind === "prefetch") return `prefetch ${stmt.buffer.name}`;
    if (stmt.kind !== "allocate") return fullLine(stmt);
    return `allocate ${stmt.buffer.name}${stmt.elements.kind === "constant" ? `[${stmt.elements.value}]` : ""}${stmt.buffer.memory ? ` in ${stmt.buffer.memory}` : ""}`;
  });
