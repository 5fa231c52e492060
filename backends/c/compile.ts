/** From a lowered program to a C file and its header. */

import type { Program } from "../../ir/program.ts";
import { headerOf } from "../abi/header.ts";
import { FunctionBuilder } from "./function.ts";
import { hookDeclaration } from "./parallel.ts";
import type { Processor } from "./traits.ts";
import { Unit } from "./unit.ts";

export function compileC(
  program: Program,
  name: string,
  processor: Processor,
): { readonly source: string; readonly header: string } {
  const unit = new Unit(program, name, processor);
  const { entry } = unit;
  const source = unit.text({
    scratch: new FunctionBuilder(unit).returning(entry.scratchBytes),
    status: new FunctionBuilder(unit).returning(entry.status),
    run: new FunctionBuilder(unit).running(entry.body),
  });
  return { source, header: headerOf(entry, { declarations: [hookDeclaration] }) };
}
