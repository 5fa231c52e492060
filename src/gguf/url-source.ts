import { Endpoint, type Reply, rangeNotSatisfiable } from "./endpoint.ts";
import { downloadError, Interruption, retried } from "./retry.ts";
import { type ByteSource, blobSource, changedError } from "./source.ts";

/** What holds for every request of one model. */
export interface Transfer {
  readonly headers?: Headers;
  readonly signal?: AbortSignal;
  /** Told how much has come of a file that is downloaded whole. */
  onDownload(file: object, loaded: number, total: number): void;
}

/** The request that learns the file's size also brings this much, which is all of a small header. */
const probeBytes = 2 ** 16;
/** A whole download is handed to Blobs in steps of this size, since a browser can keep those on disk. */
const blobPartBytes = 2 ** 24;

const partialContent = 206;

const rangeOf = (offset: number, length: number): string => `bytes=${offset}-${offset + length - 1}`;

/** Undefined also where the server keeps the header from pages of other origins. */
function contentRange({ status, headers }: Reply): { offset: number; size: number } | undefined {
  const match = /^bytes (\d+)-\d+\/(\d+)$/.exec(headers.get("Content-Range") ?? "");
  return match && status === partialContent ? { offset: Number(match[1]), size: Number(match[2]) } : undefined;
}

/** A strong ETag decides alone, since the mirrors of one file may differ in their dates. */
function isAnotherVersion(first: Headers, now: Headers): boolean {
  const inBoth = (name: string): boolean => first.has(name) && now.has(name);
  const differs = (name: string): boolean => inBoth(name) && first.get(name) !== now.get(name);
  const isStrong = inBoth("ETag") && !first.get("ETag")?.startsWith("W/");
  return differs("ETag") || (!isStrong && differs("Last-Modified"));
}

/** Copies a body into place as it arrives, and returns how much came. */
async function receive(reply: Reply, into: Uint8Array, onPiece?: (bytes: number) => void): Promise<number> {
  let received = 0;
  // The read that finds the body's end frees the connection for the next request.
  for (let piece = await reply.next(); piece && received < into.length; piece = await reply.next()) {
    const wanted = piece.subarray(0, into.length - received);
    into.set(wanted, received);
    received += wanted.length;
    onPiece?.(wanted.length);
  }
  return received;
}

async function downloadedSource(endpoint: Endpoint, reply: Reply, transfer: Transfer): Promise<ByteSource> {
  // The length of a compressed body says nothing of the file's.
  const total = reply.headers.has("Content-Encoding") ? 0 : Number(reply.headers.get("Content-Length"));
  const parts: Blob[] = [];
  let pieces: Uint8Array<ArrayBuffer>[] = [];
  let loaded = 0;
  for (let piece = await reply.next(); piece; piece = await reply.next()) {
    pieces.push(piece as Uint8Array<ArrayBuffer>);
    loaded += piece.length;
    if (loaded >= (parts.length + 1) * blobPartBytes) {
      parts.push(new Blob(pieces));
      pieces = [];
    }
    if (loaded < total) transfer.onDownload(endpoint, loaded, total);
  }
  transfer.onDownload(endpoint, loaded, loaded);
  return blobSource(new Blob([...parts, ...pieces]), endpoint.label);
}

async function rangedSource(endpoint: Endpoint, probe: Reply, size: number, transfer: Transfer): Promise<ByteSource> {
  const { label } = endpoint;
  const version = probe.headers;
  const probed = new Uint8Array(probeBytes);
  const start = probed.subarray(0, await receive(probe, probed));

  function checkReply(reply: Reply, offset: number): void {
    const range = contentRange(reply);
    const isResized = reply.status === rangeNotSatisfiable || (range && range.size !== size);
    if (isResized || isAnotherVersion(version, reply.headers)) throw changedError({ label });
    if (range?.offset !== offset) throw downloadError(label, "the server ignored a range request");
  }

  const read: ByteSource["read"] = async (offset, into, onArrival) => {
    const known = start.subarray(offset, offset + into.length);
    into.set(known);
    let done = known.length;
    const onPiece = (bytes: number): void => {
      done += bytes;
      onArrival?.(done);
    };
    const readMore = async (reply: Reply): Promise<void> => {
      checkReply(reply, offset + done);
      if ((await receive(reply, into.subarray(done), onPiece)) === 0) throw new Interruption("a reply was empty");
    };
    const readRest = async (): Promise<void> => {
      // A server may answer with less than was asked for.
      while (done < into.length) await endpoint.request(rangeOf(offset + done, into.length - done), readMore);
    };
    await retried(label, transfer.signal, readRest, () => done);
  };
  return { label, size, read };
}

/** Reads by range requests. If the server does not offer them, downloads the file once. */
export async function urlSource(url: URL, transfer: Transfer): Promise<ByteSource> {
  const endpoint = new Endpoint(url, transfer.headers, transfer.signal);
  const download = (reply: Reply): Promise<ByteSource> => downloadedSource(endpoint, reply, transfer);
  const fromProbe = async (probe: Reply): Promise<ByteSource | undefined> => {
    const range = contentRange(probe);
    if (range?.offset === 0) return rangedSource(endpoint, probe, range.size, transfer);
    return [partialContent, rangeNotSatisfiable].includes(probe.status) ? undefined : download(probe);
  };
  // Node 20 answers a range of a blob: URL one byte short. A browser's may be a file on disk, so it is read by ranges.
  const takesRanges = url.protocol !== "blob:" || globalThis.process?.versions?.node === undefined;
  const source = await retried(endpoint.label, transfer.signal, async () => {
    const probed = takesRanges ? await endpoint.request(rangeOf(0, probeBytes), fromProbe) : undefined;
    return probed ?? endpoint.request(undefined, download);
  });
  const folder = url.pathname.slice(0, url.pathname.lastIndexOf("/") + 1);
  const sibling = (fileName: string): Promise<ByteSource> =>
    urlSource(Object.assign(new URL(url), { pathname: folder + fileName }), transfer);
  return { ...source, place: { fileName: url.pathname.slice(folder.length), sibling } };
}
