/** What an emitted script says of its kernel, in front of the code that all such scripts share. */
import type { Type } from "../../../ir/types.ts";
import type { Format } from "../../runtime/tensor.ts";
import type { Patches } from "../patch.ts";

/** `at` is the offset of a field in the struct of arguments. */
export interface TensorField {
  readonly name: string;
  readonly type: Type;
  readonly bits: number;
  readonly array: Format["array"];
  readonly rank: number;
  readonly at: number;
  /** The bits that tell the module that this Input is as it was in the last call. */
  readonly unchanged?: number;
}

export interface ParamField {
  readonly name: string;
  readonly type: Type;
  /** The method of a DataView that writes it. */
  readonly setter: Extract<keyof DataView, `set${string}`>;
  readonly at: number;
}

export interface Description {
  readonly name: string;
  /** Where the module lies, unless `load` is told otherwise. */
  readonly url: () => URL;
  readonly checksum: number;
  readonly inputs: readonly TensorField[];
  readonly params: readonly ParamField[];
  readonly outputs: readonly TensorField[];
  /** Whether extents and results are arrays, with an entry for each output. */
  readonly several: boolean;
  /** The struct's size, the length of its arrays of extents, and two offsets. `unchanged` is 0 if there is none. */
  readonly struct: {
    readonly size: number;
    readonly rank: number;
    readonly scratch: number;
    readonly unchanged: number;
  };
  /** By the status that the module returns. */
  readonly errors: Readonly<Record<number, readonly [code: string, message: string] | undefined>>;
  readonly patches: Patches;
}

/** What a kernel may do without. There is a bundle for each combination, which leaves out the code for the rest. */
export interface Features {
  readonly usesParams: boolean;
  /** Whether a tensor has a sub-byte type, or is `bool`. */
  readonly usesBits: boolean;
  readonly usesThreads: boolean;
}

export const bundleName = ({ usesParams, usesBits, usesThreads }: Features): string =>
  `params ${usesParams}, bits ${usesBits}, threads ${usesThreads}`;

/** The keys of a description are shortened alike in the script and in the bundles. */
export const shortKeys: Readonly<Record<string, string | undefined>> = {
  array: "$a",
  bits: "$b",
  checksum: "$c",
  errors: "$e",
  inputs: "$i",
  outputs: "$o",
  params: "$p",
  patches: "$d",
  rank: "$r",
  scratch: "$s",
  several: "$v",
  struct: "$t",
  unchanged: "$u",
};
