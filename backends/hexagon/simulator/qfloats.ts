/** Stops code that reads a qfloat whose extra bits are lost. The bits are not modelled, only whether they are there. */
import { BitloomError } from "../../../ir/errors.ts";
import { registerIds } from "../isa/definition.ts";
import type { Qfloat } from "../isa/qfloats.ts";

export class QfloatState {
  /** By register id: the format of the float instruction that wrote it last, if one did. */
  readonly formats = new Array<Qfloat | undefined>(registerIds).fill(undefined);
  private readonly describe: (site: number) => string;

  constructor(describe: (site: number) => string) {
    this.describe = describe;
  }

  reset(): void {
    this.formats.fill(undefined);
  }

  stop(site: number, format: Qfloat): never {
    throw new BitloomError(
      "lost-qfloat-bits",
      `The Hexagon program reads a ${format} that no float instruction wrote, in ${this.describe(site)}. A store or a ` +
        "copy drops a qfloat's extra bits, so it must be converted to IEEE 754 first.",
    );
  }
}
