/** Arithmetic on plain numbers, for packing weights and sizing buffers. */
export { halfBits } from "../../ir/halves.ts";
export { roundUp } from "../../ir/numbers.ts";
export { bitsOf } from "../../ir/types.ts";
