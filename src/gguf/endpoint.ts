/** Requests for one file: where its redirects lead, who may see the credentials, and which failures may pass. */
import { quoted } from "../../ir/errors.ts";
import { reasonOf } from "../support/describe.ts";
import { downloadLimits } from "./limits.ts";
import { downloadError, Interruption, onAbort } from "./retry.ts";
import { withoutSecretsIn } from "./secrets.ts";

export interface Reply {
  readonly status: number;
  readonly headers: Headers;
  /** The next piece of the body, or undefined at its end. */
  next(): Promise<Uint8Array | undefined>;
}

/** A URL without a password, and the headers that may be sent to it. */
interface Stop {
  readonly url: URL;
  readonly headers: Headers;
}

/** Waits for the network, for no longer than a stall. */
type Wait = <T>(pending: Promise<T>) => Promise<T>;
type Send = (stop: Stop, redirect: "manual" | "follow") => Promise<Response>;

export const rangeNotSatisfiable = 416;
const redirectStatuses = [301, 302, 303, 307, 308];
const passingStatuses = [408, 429, 500, 502, 503, 504];
/** Node's codes for a connection that was made and then lost. */
const droppedCodes = ["ECONNRESET", "EPIPE", "UND_ERR_SOCKET"];

/** `fetch` refuses a URL with a password, so that becomes the header that it stands for. */
function stopAt(address: URL, given?: Headers): Stop {
  const [url, headers] = [new URL(address), new Headers(given)];
  if ((url.username || url.password) && !headers.has("Authorization")) {
    const byte = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
    headers.set("Authorization", `Basic ${btoa(`${url.username}:${url.password}`.replace(/%([\da-f]{2})/gi, byte))}`);
  }
  return { url: Object.assign(url, { username: "", password: "" }), headers };
}

/** Any header may be a credential, so none goes to another origin. */
const nextStop = (from: Stop, url: URL): Stop => stopAt(url, url.origin === from.url.origin ? from.headers : undefined);

/** Retry-After holds seconds or a date. */
function waitAskedBy({ headers }: Response): number {
  const asked = headers.get("Retry-After") ?? "";
  return (/^\d+$/.test(asked) ? 1000 * Number(asked) : Date.parse(asked) - Date.now()) || 0;
}

const discard = (response: Response): Promise<void> | undefined => response.body?.cancel().catch(() => undefined);

export class Endpoint {
  /** Leaves out the query and any password. */
  readonly label: string;
  readonly #first: Stop;
  readonly #signal: AbortSignal | undefined;
  /** Where the redirects last led. */
  #last: Stop;
  #hasAnswered = false;

  constructor(url: URL, headers: Headers | undefined, signal: AbortSignal | undefined) {
    this.label = url.protocol.startsWith("http") ? quoted(url.origin + url.pathname) : `The ${url.protocol} URL`;
    this.#first = stopAt(url, headers);
    this.#last = this.#first;
    this.#signal = signal;
  }

  /** One try, which may throw an `Interruption`. What `use` leaves of the body is dropped. */
  async request<T>(range: string | undefined, use: (reply: Reply) => Promise<T>): Promise<T> {
    this.#signal?.throwIfAborted();
    const connection = new AbortController();
    const close = (): void => connection.abort();
    const wait: Wait = (pending) => this.#watched(pending, connection);
    const send: Send = ({ url, headers: given }, redirect) => {
      const headers = new Headers(given);
      if (range) headers.set("Range", range);
      return wait(fetch(url, { headers, redirect, signal: connection.signal }));
    };
    const stopListening = onAbort(this.#signal, close);
    try {
      const { status, headers, body } = await this.#accepted(send, range !== undefined);
      const reader = body?.getReader();
      return await use({ status, headers, next: async () => reader && (await wait(reader.read())).value });
    } finally {
      stopListening();
      close();
    }
  }

  async #watched<T>(pending: Promise<T>, connection: AbortController): Promise<T> {
    const timer = setTimeout(() => connection.abort(), downloadLimits.stall);
    try {
      return await pending;
    } catch (error) {
      if (connection.signal.aborted) throw new Interruption(`nothing came for ${downloadLimits.stall / 1000} s`);
      // The engine's error is not kept as a cause, since it may hold the whole URL.
      const { cause } = error as { cause?: { message?: string; code?: string } };
      const reason = withoutSecretsIn(cause?.message || cause?.code || reasonOf(error));
      // A server that was never reached is most often a mistyped one, which should be said at once.
      const mayPass = this.#hasAnswered || droppedCodes.includes(cause?.code ?? "");
      throw mayPass ? new Interruption(reason) : downloadError(this.label, reason);
    } finally {
      clearTimeout(timer);
    }
  }

  async #accepted(send: Send, isRanged: boolean, start = this.#last): Promise<Response> {
    const { response, stop } = await this.#followed(send, start);
    if (response.ok || (isRanged && response.status === rangeNotSatisfiable)) {
      this.#last = stop;
      return response;
    }
    await discard(response);
    const reason = withoutSecretsIn(`the server said ${response.status} ${response.statusText}`.trim());
    if (passingStatuses.includes(response.status)) throw new Interruption(reason, waitAskedBy(response));
    // A redirect often leads to a signed URL, which expires.
    if (start !== this.#first) return this.#accepted(send, isRanged, this.#first);
    throw downloadError(this.label, reason);
  }

  async #followed(send: Send, start: Stop): Promise<{ response: Response; stop: Stop }> {
    for (let stop = start, redirects = 0; redirects <= downloadLimits.redirects; redirects++) {
      const response = await send(stop, "manual");
      this.#hasAnswered = true;
      const isHidden = response.type === "opaqueredirect";
      const location = isHidden ? await this.#hiddenLocation(send, stop) : response.headers.get("Location");
      if (location === null || !(isHidden || redirectStatuses.includes(response.status))) return { response, stop };
      await discard(response);
      stop = nextStop(stop, this.#destination(location, stop));
    }
    throw downloadError(this.label, `it redirects more than ${downloadLimits.redirects} times`);
  }

  /**
   * A page learns where a redirect leads only by letting the browser follow it. The browser keeps Authorization from
   * other origins and would pass on any other header, so only that one is sent.
   */
  async #hiddenLocation(send: Send, { url, headers }: Stop): Promise<string> {
    const guarded = new Headers([...headers].filter(([name]) => name === "authorization"));
    const response = await send({ url, headers: guarded }, "follow");
    await discard(response);
    if (response.redirected) return response.url;
    throw downloadError(this.label, "a page can send no header but Authorization through a redirect");
  }

  #destination(location: string, from: Stop): URL {
    try {
      const url = new URL(location, from.url);
      if (url.protocol === "http:" || url.protocol === "https:") return url;
    } catch {
      // The engine's error would quote the location.
    }
    throw downloadError(this.label, "it redirects to something that is not an http or https URL");
  }
}
