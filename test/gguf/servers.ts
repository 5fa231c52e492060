/** Local servers of one file, which a test makes misbehave. */
import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { vectorTensor, writeGguf } from "../support/gguf-writer.ts";
import { patience } from "../support/patience.ts";

export const tensors = ["first", "a", "b"].map((name, seed) => vectorTensor(name, 100_000, seed + 1));
export const file = writeGguf({ tensors });

const openToPages = {
  "Access-Control-Allow-Origin": "*",
  "Access-Control-Allow-Headers": "Authorization, *",
  "Access-Control-Expose-Headers": "*",
};

/** `answer` also gets the number of the request, from 0. `requests` holds the headers of each. */
export async function serve(answer) {
  const requests = [];
  const server = createServer({ keepAliveTimeout: patience }, (request, response) => {
    for (const [name, value] of Object.entries(openToPages)) response.setHeader(name, value);
    if (request.method === "OPTIONS") response.end();
    else answer(request, response, requests.push(request.headers) - 1);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${server.address().port}/m.gguf`, requests, stop };
}

export const whole = (response, body) => response.end(body);
export const stalledAfter = (bytes) => (response, body) => response.write(body.subarray(0, bytes));
export const droppedAfter = (bytes) => (response, body) =>
  body.length <= bytes ? response.end(body) : response.write(body.subarray(0, bytes), () => response.socket.end());

export const ranged =
  (bytes, { send = whole, headers = {} } = {}) =>
  (request, response) => {
    const [first, last] = request.headers.range.match(/\d+/g).map(Number);
    const body = bytes.subarray(first, last + 1);
    const range = `bytes ${first}-${first + body.length - 1}/${bytes.length}`;
    send(response.writeHead(206, { ...headers, "Content-Range": range, "Content-Length": body.length }), body);
  };

export const unranged =
  (bytes, send = whole) =>
  (_, response) =>
    send(response.writeHead(200, { "Content-Length": bytes.length }), bytes);

export const status = (code, headers) => (_, response) => response.writeHead(code, headers).end();

export const redirectTo = (location) => (_, response) => response.writeHead(302, { Location: location() }).end();

/** Each answer serves one request, and the last serves all the rest. */
export const inTurn =
  (...answers) =>
  (request, response, index) =>
    (answers[index] ?? answers.at(-1))(request, response);
