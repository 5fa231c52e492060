/** The forms in which the matrix unit can compute a product, each as all the directives that it then needs. */

import { tileSide } from "../../ir/accelerator.ts";
import type { TargetTraits } from "../../ir/lower/pass.ts";
import type { Directive } from "../../ir/schedule.ts";
import type { RewrittenForm } from "../rewrites/forms.ts";
import { type Box, lengthOf } from "../search/spans.ts";
import { copying, type Node, type Structure } from "../search/structure.ts";
import { unusedName } from "../workspace.ts";
import { type MatrixOperand, matrixOperands } from "./matrix-product.ts";

/** The usual one first. */
const stripWidths = [128, 256, 64, 512, 32];
/** The rows of a strip, unless the left operand is small enough to stay whole. */
const stripRows = 128;

/** Each pair of a tile's rows is interleaved, so a vector takes two rows, or two columns where rows run along memory. */
function tileLoops(target: string, { variables }: Node, { column, row }: MatrixOperand, band: string): Directive[] {
  const [across, down] = [variables[column].name, variables[row].name];
  const [along, between] = column < row ? [across, down] : [down, across];
  const [lanes, pairs] = [`${along}.lanes`, `${between}.lanes`];
  return [
    { kind: "split", target, loop: between, outer: band, inner: between, factor: tileSide },
    { kind: "vectorize", target, loop: along, width: tileSide },
    { kind: "vectorize", target, loop: between, width: 2 },
    { kind: "reorder", target, loops: [...(column < row ? [pairs, lanes] : [lanes, pairs]), along, between, band] },
  ];
}

class Product {
  readonly #structure: Structure;
  readonly #node: Node;
  readonly #operands: readonly MatrixOperand[];
  readonly #result: string;

  constructor(structure: Structure, node: Node, operands: readonly MatrixOperand[]) {
    this.#structure = structure;
    this.#node = node;
    this.#operands = operands;
    this.#result = this.#nameFor("result");
  }

  /** All three matrices are in VTCM at once. */
  whole(): RewrittenForm {
    const target = this.#node.name;
    return this.#form("whole", [{ kind: "computeRoot", target }, ...this.#operand(0), ...this.#operand(1)]);
  }

  /** The right operand passes through VTCM in strips, each of which is laid out while the last one is multiplied. */
  inStrips(columns: number, rows: number | undefined): RewrittenForm {
    const [target, host] = [this.#node.name, this.#result];
    const [n, m] = this.#node.variables.map(({ name }) => name);
    const [strip, strips] = [`${n}.strip`, `${m}.strip`];
    const readers = this.#structure.nodes.filter(({ stages }) =>
      stages.some(({ reads }) => reads.some(({ callee }) => callee === this.#node)),
    );
    return this.#form(`${columns} by ${rows ?? "all"}`, [
      ...readers.map(({ name }) => copying(this.#node, name, host)),
      { kind: "computeRoot", target: host },
      { kind: "split", target: host, loop: n, outer: strip, inner: n, factor: columns },
      ...(rows ? [{ kind: "split", target: host, loop: m, outer: strips, inner: m, factor: rows } as const] : []),
      { kind: "reorder", target: host, loops: [n, m, strip] },
      { kind: "vectorize", target: host, loop: n, width: 2 * tileSide },
      { kind: "computeAt", target, consumer: host, loop: strip },
      ...this.#operand(0, rows ? strips : undefined),
      ...this.#operand(1, strip),
      { kind: "async", target: this.#nameFor("right") },
    ]);
  }

  #form(label: string, directives: readonly Directive[]): RewrittenForm {
    return {
      label: `matrixUnit(), ${label}`,
      kind: "matrixUnit",
      directives: [...directives, { kind: "matrixUnit", target: this.#node.name }],
      funcs: ["result", "left", "right"].map((part) => this.#nameFor(part)),
      absorbs: this.#structure.lifts.from(this.#node.name),
    };
  }

  #nameFor(part: string): string {
    return unusedName(`${this.#node.name}.${part}`, (name) => this.#structure.has(name));
  }

  /** A copy in tiles, at the root or in a loop of the result. That of an Input is made from bands that DMA fetches. */
  #operand(position: number, loop?: string): Directive[] {
    const { nodes, workload } = this.#structure;
    const operand = this.#operands[position];
    const source = nodes.find(({ name }) => name === operand.call.callee.name) as Node;
    const side = ["left", "right"][position];
    const [target, fetched, band] = [this.#nameFor(side), this.#nameFor(`${side}.fetched`), `${side}.band`];
    const fetching: Directive[] = [
      copying(source, target, fetched),
      { kind: "computeAt", target: fetched, consumer: target, loop: band },
      { kind: "dma", target: fetched },
    ];
    return [
      copying(source, this.#node.name, target),
      loop ? { kind: "computeAt", target, consumer: this.#result, loop } : { kind: "computeRoot", target },
      ...tileLoops(target, source, operand, band),
      ...(workload.threads > 1 ? [{ kind: "parallel", target, loop: band } as const] : []),
      ...(source.kind === "input" ? fetching : []),
    ];
  }
}

/** None unless the Func is a product that the unit takes. An output has no reader in whose loops strips could go. */
export function matrixForms(structure: Structure, node: Node, { memories }: TargetTraits): RewrittenForm[] {
  const capacity = memories?.[0].bytes;
  if (!capacity) return [];
  const func = structure.lifts.written.funcs.find(({ name }) => name === node.name);
  const operands = func && matrixOperands(func.variables, [{ value: func.body }, ...func.updates]);
  if (!operands || "why" in operands) return [];
  const product = new Product(structure, node, operands);
  if (node.output) return [product.whole()];
  const [columns, rows] = (structure.whole.get(node) as Box).map(lengthOf);
  const left = structure.nodes.find(({ name }) => name === operands[0].call.callee.name) as Node;
  const bytesInLine = 2 * lengthOf((structure.whole.get(left) as Box)[operands[0].column]);
  const height = rows * bytesInLine > capacity / 4 ? stripRows : undefined;
  const widths = stripWidths.filter((width) => width < columns && 2 * width * bytesInLine <= capacity / 2);
  return [...widths.map((width) => product.inStrips(width, height)), product.whole()];
}
