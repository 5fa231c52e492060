import { compileC } from "../../../backends/c/compile.ts";
import { cTraits } from "../../../backends/c/traits.ts";
import { lower } from "../../../ir/lower/lower.ts";
import { type EmitRequest, type EmittedFiles, refuseOffloading } from "../../emit/emitter.ts";

export async function emitC({ plan, name }: EmitRequest): Promise<EmittedFiles> {
  refuseOffloading(plan, "c");
  const { source, header } = compileC(lower(plan, cTraits), name);
  return { [`${name}.c`]: source, [`${name}.h`]: header };
}
