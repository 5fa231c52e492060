/**
 * Which operands are qfloats. From V79 a register holds four more bits of a qfloat than its lane shows, and only float
 * instructions carry them: a store, a load or a plain copy drops them (LLVM, `HexagonPostRAHandleQFP.cpp`).
 */
import type { Definition } from "./definition.ts";

export type Qfloat = "qf32" | "qf16";

export const qfloatAt = ({ pieces }: Definition, position: number): Qfloat | undefined =>
  (["qf32", "qf16"] as const).find((format) => pieces[position + 1].startsWith(`.${format}`));
