import { compileC } from "../../../backends/c/compile.ts";
import { type Processor, traitsFor } from "../../../backends/c/traits.ts";
import { lower } from "../../../ir/lower/lower.ts";
import { type EmitRequest, type EmittedFiles, refuseOffloading } from "../../emit/emitter.ts";

export async function emitC({ plan, name }: EmitRequest, processor: Processor): Promise<EmittedFiles> {
  refuseOffloading(plan, "c");
  const { source, header } = compileC(lower(plan, traitsFor(processor)), name, processor);
  return { [`${name}.c`]: source, [`${name}.h`]: header };
}
