import { InputError, quoted } from "../../ir/errors.ts";
import { pathSource } from "./path-source.ts";
import { withoutSecrets } from "./secrets.ts";
import { type ByteSource, blobSource, bytesSource } from "./source.ts";
import { type Transfer, urlSource } from "./url-source.ts";

/** A path, a URL, or the file itself. */
export type GgufSource = string | URL | Blob | ArrayBufferLike | ArrayBufferView;

function parseUrl(text: string): URL {
  try {
    return new URL(text, globalThis.location?.href);
  } catch {
    throw new InputError("bad-source", `${quoted(withoutSecrets(text))} is not a valid URL.`);
  }
}

/** `role` starts the label of a source that has no name of its own, as in "The given" or "Part 2's". */
export async function locate(source: GgufSource, role: string, transfer: Transfer): Promise<ByteSource> {
  if (typeof source === "string" && source !== "") {
    const hasFiles = globalThis.process?.versions?.node !== undefined;
    const isUrl = /^(https?:\/\/|file:\/\/|blob:|data:)/i.test(source);
    return hasFiles && !isUrl ? pathSource(source) : locate(parseUrl(source), role, transfer);
  }
  if (source instanceof URL) return source.protocol === "file:" ? pathSource(source) : urlSource(source, transfer);
  if (source instanceof Blob) return blobSource(source, `${role} Blob`);
  if (ArrayBuffer.isView(source)) {
    return bytesSource(new Uint8Array(source.buffer, source.byteOffset, source.byteLength), `${role} buffer`);
  }
  // The tag, unlike instanceof, holds for buffers of other realms and where SharedArrayBuffer is not defined.
  const tag = Object.prototype.toString.call(source).slice("[object ".length, -1);
  if (tag.endsWith("ArrayBuffer")) return bytesSource(new Uint8Array(source as ArrayBuffer), `${role} buffer`);
  const got = source === "" ? "an empty string" : `a value of type ${tag}`;
  throw new InputError("bad-source", `openGguf takes a path, a URL, a Blob or bytes, but was given ${got}.`);
}
