/** Reads an emitted module from wherever it lies. */
import { InputError, quoted } from "../../../ir/errors.ts";
import { builtIn, inNode } from "../../runtime/node.ts";

export type ModuleSource = ArrayBuffer | Uint8Array | string | { readonly href: string };

type Bytes = Uint8Array<ArrayBuffer>;

function refuse(found: boolean, address: string, complaint: string): never {
  throw new InputError(found ? "file-unreadable" : "file-not-found", `${quoted(address)} ${complaint}.`);
}

async function read(address: string): Promise<Bytes> {
  const { readFile } = await builtIn<typeof import("node:fs/promises")>("fs/promises");
  return readFile(address.startsWith("file:") ? new URL(address) : address).catch(({ code }) =>
    refuse(code !== "ENOENT", address, `cannot be read: ${code}`),
  );
}

async function download(address: string): Promise<Bytes> {
  // A password or query may be a secret, and the errors of fetch quote them.
  const shown = address.replace(/\/\/[^/]*@/, "//").replace(/[?#].*/s, "");
  const response = await fetch(address).catch(({ cause }) =>
    refuse(true, shown, `cannot be fetched${cause?.code ? `: ${cause.code}` : ""}`),
  );
  if (!response.ok) refuse(false, shown, `gave HTTP status ${response.status}`);
  return new Uint8Array(await response.arrayBuffer());
}

export function bytesFrom(source: ModuleSource): Bytes | Promise<Bytes> {
  const address = typeof source === "string" ? source : (source as Partial<URL>).href;
  if (address === undefined) return new Uint8Array(source as ArrayBuffer);
  return inNode && !/^(https?|data|blob):/.test(address) ? read(address) : download(address);
}
