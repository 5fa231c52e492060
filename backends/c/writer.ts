/** Writes a graph as the statements of a C function, with a name for each value. */

import { isValue } from "../vector/code/graph.ts";
import { dropDeadCode, isNest } from "../vector/code/liveness.ts";
import type { Item, Scope, Value, Values } from "./values.ts";

/** `charge` is told the Func of each line. */
export function statementsIn(values: Values, charge: (func: string | undefined) => void): string {
  const names = new Map<Value, string>();
  const lines: string[] = [];
  const filled = ({ op, args }: Item): string =>
    op.replace(/\$(\d+)/g, (_, i) => names.get(args[i]) ?? filled(args[i]));
  const nameOf = (value: Value): string => names.get(value) ?? filled(value);

  const declaration = (value: Value): string => {
    const [name, type] = [`${value.kind === "cell" ? "r" : "v"}${names.size}`, values.typeName(value)];
    names.set(value, name);
    if (value.kind === "cell") return `${type} ${name} = ${value.lanes > 1 ? "{0}" : "0"};`;
    const content = value.kind === "read" ? nameOf(value.args[0]) : filled(value);
    return `${value.pointer ? "char *const" : `const ${type}`} ${name} = ${content};`;
  };

  const write = ({ items }: Scope, indent: string): void => {
    for (const item of items) {
      if (isNest(item)) {
        item.scopes.forEach((scope, side) => {
          lines.push(indent + (side === 0 ? filled(item) : "} else {"));
          write(scope, `${indent}  `);
        });
        lines.push(`${indent}}`);
        continue;
      }
      charge(item.func);
      if (isValue(item)) lines.push(indent + declaration(item));
      else lines.push(indent + (item.kind === "write" ? `${item.args.map(nameOf).join(" = ")};` : filled(item)));
    }
  };
  dropDeadCode(values.root);
  write(values.root, "  ");
  return lines.join("\n");
}
