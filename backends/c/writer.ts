/** The text of one C function. It names each value where it is first needed, and reuses the name while that is safe. */
import type { Line } from "./memory.ts";
import type { Value, Values } from "./values.ts";

export class Writer {
  private readonly values: Values;
  private readonly top: string[] = [];
  private readonly lines: string[] = [];
  /** For each open block, the values named in it. Those that read are kept apart, and for one statement. */
  private readonly blocks: Value[][] = [[]];
  private readonly names = new Map<Value, string>();
  private reads: Value[] = [];
  private named = 0;

  constructor(values: Values) {
    this.values = values;
  }

  get lineCount(): number {
    return this.top.length + this.lines.length;
  }

  newName(prefix: string): string {
    return `${prefix}${this.named++}`;
  }

  text(line: string): void {
    this.lines.push("  ".repeat(this.blocks.length) + line);
  }

  /** Evaluates all that the lines need before the first of them runs. */
  statement(...lines: readonly Line[]): void {
    this.name(lines.flatMap(({ args }) => args));
    for (const line of lines) this.text(this.filled(line));
    for (const value of this.reads) this.names.delete(value);
    this.reads = [];
  }

  /** Writes a block's statements. The caller writes its braces. */
  inBlock(body: () => void): void {
    this.blocks.push([]);
    body();
    for (const value of this.blocks.pop() ?? []) this.names.delete(value);
  }

  body(): string {
    return [...this.top, ...this.lines].join("\n");
  }

  private filled({ code, args }: Line): string {
    return code.replace(/\$(\d+)/g, (_, i) => this.names.get(args[i]) ?? this.filled(args[i]));
  }

  /** In the order in which they were made, which puts operands first and follows the program. */
  private name(roots: readonly Value[]): void {
    const needed = new Set(roots);
    for (const value of needed) if (!this.names.has(value)) for (const arg of value.args) needed.add(arg);
    const unnamed = [...needed].filter((value) => !value.inline && !this.names.has(value));
    for (const value of unnamed.sort((a, b) => a.id - b.id)) this.declare(value);
  }

  private declare(value: Value): void {
    const name = this.newName("v");
    const declaration = `${value.pointer ? "char *const" : `const ${this.values.typeName(value)}`} ${name} = ${this.filled(value)};`;
    this.names.set(value, name);
    if (value.lifetime === "call") this.top.push(`  ${declaration}`);
    else {
      this.text(declaration);
      (value.lifetime === "statement" ? this.reads : this.blocks[this.blocks.length - 1]).push(value);
    }
  }
}
