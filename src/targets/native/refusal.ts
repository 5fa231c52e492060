import { InputError } from "../../../ir/errors.ts";

/** `why` completes "The native target cannot be used: ...". */
export class NoNative extends InputError {
  readonly why: string;

  constructor(why: string, remedy: string, options?: ErrorOptions) {
    const others = 'the target "auto", which uses wasm where native code cannot run';
    super(
      "native-unavailable",
      `The target "native" cannot be used here: ${why}.\nTry: ${remedy && `${remedy}, or `}${others}`,
      options,
    );
    this.why = why;
  }
}
