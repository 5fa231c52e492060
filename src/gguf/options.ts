import { InputError, quoted } from "../../ir/errors.ts";
import { badOption, described, isRecord, listed } from "../support/describe.ts";
import { warnOfIgnored, warnOnce } from "../support/warnings.ts";
import type { Progress } from "./progress.ts";

export interface GgufOptions {
  /** Sent with each request to the URL's own origin, and to no other. */
  readonly headers?: ConstructorParameters<typeof Headers>[0];
  /** Stops the opening, and every later read of a tensor, with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Counts the bytes of the file's tensors as they are read, and before that of a file that is downloaded whole. */
  readonly onProgress?: (progress: Progress) => void;
  /** The weights in a block of `I2_S`, which a file does not record: 128 by default, or 64 from bitnet.cpp on Arm. */
  readonly i2sBlock?: 64 | 128;
}

export const ggufOptionNames = ["headers", "signal", "onProgress", "i2sBlock"];

/**
 * The options in a call's second argument. Programs hand these calls to `map` and the like, so what has no meaning
 * there gets a warning and not a refusal.
 */
export function lenientOptions<T extends object>(
  call: string,
  args: ArrayLike<unknown>,
  known: readonly string[],
): Partial<T> {
  const options = args[1];
  warnOfIgnored(call, args, typeof options === "number" ? 1 : 2);
  if (options === undefined || options === null || typeof options === "number") return {};
  if (!isRecord(options) || Object.prototype.toString.call(options) !== "[object Object]") {
    // A string here may well be a token.
    const given = typeof options === "string" ? "a string" : described(options);
    warnOnce(`${call}() ignores its second argument, which is ${given} and not an object of options.`);
    return {};
  }
  for (const name in options) {
    if (!known.includes(name))
      warnOnce(`${call}() ignores the unknown option ${quoted(name)}. It has ${listed(known)}.`);
  }
  return Object.fromEntries(known.map((name) => [name, options[name] ?? undefined])) as Partial<T>;
}

function checkedHeaders(given: GgufOptions["headers"]): Headers | undefined {
  if (given === undefined) return undefined;
  const refusal = (fault: string): InputError => new InputError("bad-option", `The option "headers" ${fault}.`);
  let headers: Headers;
  try {
    headers = new Headers(given);
  } catch {
    // The engine's message quotes the value, which may be a secret.
    throw refusal("must hold names and values that HTTP allows, as for fetch");
  }
  if (headers.has("Range")) throw refusal('cannot hold "Range", which openGguf sets itself');
  return headers;
}

export function checkedGgufOptions(args: ArrayLike<unknown>): GgufOptions & { readonly headers?: Headers } {
  const { headers, signal, onProgress, i2sBlock } = lenientOptions<GgufOptions>("openGguf", args, ggufOptionNames);
  if (signal !== undefined && typeof signal.throwIfAborted !== "function")
    throw badOption("signal", "an AbortSignal", signal);
  if (onProgress !== undefined && typeof onProgress !== "function")
    throw badOption("onProgress", "a function", onProgress);
  if (i2sBlock !== undefined && i2sBlock !== 64 && i2sBlock !== 128) throw badOption("i2sBlock", "64 or 128", i2sBlock);
  return { headers: checkedHeaders(headers), signal, onProgress, i2sBlock };
}
