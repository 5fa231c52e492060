import { inspect } from "node:util";
import { openGguf } from "bitloom";
import { afterEach, describe, expect, test, vi } from "vitest";
import { downloadLimits } from "../../src/gguf/limits.ts";
import { value, writeGguf } from "../support/gguf-writer.ts";
import { expectRefusal } from "./refusal.ts";
import {
  droppedAfter,
  file,
  inTurn,
  ranged,
  redirectTo,
  serve,
  stalledAfter,
  status,
  tensors,
  unranged,
} from "./servers.ts";

afterEach(() => vi.restoreAllMocks());

const sound = ranged(file);
const hangUp = (request) => request.socket.destroy();
const limit = (name, milliseconds) => vi.spyOn(downloadLimits, name, "get").mockReturnValue(milliseconds);

async function expectTensors(model, expected = tensors) {
  for (const { name, data } of expected) expect(Buffer.compare((await model.tensor(name)).data, data)).toBe(0);
}

describe("an interrupted download", () => {
  test("goes on from where it was dropped, for as long as bytes come", async () => {
    limit("firstWait", 1);
    const { url, requests } = await serve(inTurn(sound, ranged(file, { send: droppedAfter(20_000) })));
    await expectTensors(await openGguf(url), [tensors[1]]);
    expect(new Set(requests.map(({ range }) => range)).size).toBeGreaterThan(2 * downloadLimits.tries);
  });

  test("goes on after a stall in the headers or in the body", async () => {
    limit("firstWait", 1);
    limit("stall", 500);
    const { url } = await serve(inTurn(() => {}, sound, ranged(file, { send: stalledAfter(1000) }), sound));
    await expectTensors(await openGguf(url));
  });

  test("starts again while the file is being opened, or if the server has no ranges", async () => {
    limit("firstWait", 1);
    const dropped = droppedAfter(1000);
    for (const answers of [
      [hangUp, ranged(file, { send: dropped }), status(503), sound],
      [unranged(file, dropped), unranged(file)],
    ]) {
      await expectTensors(await openGguf((await serve(inTurn(...answers))).url));
    }
  });

  test("waits twice as long each time, or as the server asks, and then gives up", async () => {
    limit("firstWait", 7);
    limit("longestWait", 101);
    const { url, requests } = await serve(inTurn(sound, hangUp, status(429, { "Retry-After": "60" }), status(503)));
    const model = await openGguf(url);
    const timers = vi.spyOn(globalThis, "setTimeout");
    await expectRefusal(model.tensor("a"), "download-failed", /503 .* last of 6 tries/);
    expect(timers.mock.calls.map(([, delay]) => delay).filter((delay) => delay > 1 && delay < 200)).toEqual([
      7, 101, 28, 56, 101,
    ]);
    expect(requests).toHaveLength(7);
  });

  test("is not tried again where that cannot help", async () => {
    const { url, requests } = await serve(status(404));
    await expectRefusal(openGguf(url), "download-failed", /404 Not Found\.$/);
    expect(requests).toHaveLength(1);
    const gone = await serve(sound);
    gone.stop();
    await expectRefusal(openGguf(gone.url), "download-failed", /ECONNREFUSED [\d.:]+$/);
  });
});

describe("a replaced file of the same size", () => {
  const [monday, tuesday] = ["Mon, 01 Jun 2026 00:00:00 GMT", "Tue, 02 Jun 2026 00:00:00 GMT"];
  const versions = (before, after, ...between) =>
    serve(inTurn(ranged(file, { headers: before }), ...between, ranged(file, { headers: after })));

  test.for([
    [{}, {}],
    [{ ETag: 'W/"1"' }, { ETag: 'W/"1"' }],
    [{ ETag: '"1"' }, {}],
  ])("is known by its date, with %j and then %j", async ([before, after]) => {
    const { url } = await versions({ ...before, "Last-Modified": monday }, { ...after, "Last-Modified": tuesday });
    await expectRefusal((await openGguf(url)).tensor("a"), "file-changed", "m.gguf");
  });

  test("is not mixed into a tensor that is resumed", async () => {
    const headers = { "Last-Modified": monday };
    const dropped = ranged(file, { headers, send: droppedAfter(1000) });
    const { url } = await versions(headers, { "Last-Modified": tuesday }, dropped);
    await expectRefusal((await openGguf(url)).tensor("a"), "file-changed", "m.gguf");
  });

  test("is not suspected of a mirror with the same strong ETag", async () => {
    const { url } = await versions({ ETag: '"1"', "Last-Modified": monday }, { ETag: '"1"', "Last-Modified": tuesday });
    await expectTensors(await openGguf(url));
  });
});

describe("headers and redirects", () => {
  const headers = { Authorization: "Bearer secret", "X-Key": "secret", Cookie: "key=secret" };
  const sent = { authorization: "Bearer secret", "x-key": "secret", cookie: "key=secret" };

  test("a redirect is followed once, and no header follows it to another origin", async () => {
    const store = await serve(sound);
    const hub = await serve(redirectTo(() => store.url));
    await expectTensors(await openGguf(hub.url, { headers }));
    expect(hub.requests).toMatchObject([sent]);
    expect(store.requests).toHaveLength(4);
    expect(JSON.stringify(store.requests)).not.toContain("secret");
  });

  test("headers follow a redirect within the origin, and go to each part of a split model", async () => {
    const parts = [0, 1].map((index) =>
      writeGguf({ metadata: { "split.no": value.u16(index), "split.count": value.u16(2) }, tensors: [tensors[index]] }),
    );
    const { url, requests } = await serve((request, response) => {
      const index = /(\d)-of/.exec(request.url)?.[1] - 1;
      (Number.isNaN(index) ? ranged(parts[request.url.at(-1)]) : redirectTo(() => `/${index}`))(request, response);
    });
    await expectTensors(await openGguf(new URL("m-00001-of-00002.gguf", url), { headers }), tensors.slice(0, 2));
    expect(requests).toMatchObject(Array(6).fill(sent));
  });

  test("a URL's password is sent to its own origin alone", async () => {
    const store = await serve(sound);
    const hub = await serve(redirectTo(() => store.url));
    await expectTensors(await openGguf(hub.url.replace("//", "//ann:s%40ésame@")));
    expect(hub.requests).toMatchObject([{ authorization: `Basic ${Buffer.from("ann:s@ésame").toString("base64")}` }]);
    expect(store.requests.filter(({ authorization }) => authorization)).toEqual([]);
  });

  test("a redirect that has expired is asked for again", async () => {
    const store = await serve(inTurn(sound, status(403), sound));
    const hub = await serve(redirectTo(() => store.url));
    await expectTensors(await openGguf(hub.url));
    expect(hub.requests).toHaveLength(2);
  });

  test.for([
    ["/m.gguf", "more than 20 times"],
    ["data:,GGUF", "not an http or https URL"],
  ])("a redirect to %s is refused", async ([location, message]) => {
    await expectRefusal(openGguf((await serve(redirectTo(() => location))).url), "download-failed", message);
  });
});

test("no error holds a password, a query or a header's value, even in its cause", async () => {
  const { url } = await serve(status(401));
  const guarded = `${url.replace("//", "//ann:secret@")}?key=secret`;
  const astray = await serve(redirectTo(() => "http://[?key=secret"));
  for (const [source, code, options] of [
    [guarded, "download-failed"],
    [astray.url, "download-failed"],
    [new URL(guarded.replace("http", "ftp")), "download-failed"],
    [guarded.replace("/m.gguf", "x/m.gguf"), "bad-source"],
    ["http://ann:secret/secret?secret@[/m.gguf", "bad-source"],
    ["http://[/m.gguf?to=a@b&key=secret", "bad-source"],
    ["file://elsewhere/m.gguf?key=secret", "bad-source"],
    [guarded.replace("http", "htp"), "file-not-found"],
    [guarded.replace("://", ":/"), "file-not-found"],
    [` ${guarded}`, "file-not-found"],
    [url, "bad-option", { headers: { Authorization: "secret\nsecret" } }],
  ]) {
    const error = await openGguf(source, options).catch((thrown) => thrown);
    expect([error.code, inspect(error, { depth: null })]).toEqual([code, expect.not.stringContaining("secret")]);
  }
});

describe("signal", () => {
  const reason = new Error("enough");

  test.for([
    ["for a reply", () => {}],
    ["for a body", ranged(file, { send: stalledAfter(1000) })],
    ["to try again", status(503, { "Retry-After": "100000" })],
  ])("ends a wait %s", async ([, answer]) => {
    limit("stall", 2 ** 30);
    limit("longestWait", 2 ** 30);
    const controller = new AbortController();
    const aborting = (...exchange) => {
      answer(...exchange);
      setTimeout(() => controller.abort(reason), 50);
    };
    const { url, requests } = await serve(inTurn(sound, aborting));
    await expect((await openGguf(url, { signal: controller.signal })).tensor("a")).rejects.toBe(reason);
    expect(requests).toHaveLength(2);
  });

  test("stops a local source too", async () => {
    const controller = new AbortController();
    const model = await openGguf(file, { signal: controller.signal });
    controller.abort(reason);
    await expect(model.tensor("a")).rejects.toBe(reason);
    await expect(openGguf(file, { signal: controller.signal })).rejects.toBe(reason);
  });
});

describe("onProgress", () => {
  test("counts each tensor's bytes once, as they come", async () => {
    const reports = [];
    const model = await openGguf((await serve(sound)).url, { onProgress: (progress) => reports.push(progress) });
    await expectTensors(model, [tensors[1], ...tensors]);
    const [loaded, total] = [reports.map((each) => each.loaded), 1_200_000];
    expect([reports[0], reports.at(-1)]).toEqual([
      { loaded: 0, total },
      { loaded: total, total },
    ]);
    expect(loaded).toEqual([...new Set(loaded)].sort((a, b) => a - b));
    expect(loaded.some((bytes) => bytes % 400_000 !== 0)).toBe(true);
  });

  test("counts a file that is downloaded whole while it is opened", async () => {
    const onProgress = vi.fn();
    await openGguf((await serve(unranged(file))).url, { onProgress });
    expect(onProgress.mock.calls.length).toBeGreaterThan(1);
    expect(onProgress).toHaveBeenLastCalledWith({ loaded: file.length, total: file.length });
  });

  test("can throw, which is not taken for a failure of the network", async () => {
    const { url, requests } = await serve(sound);
    const model = await openGguf(url, { onProgress: ({ loaded }) => expect(loaded, "stopped").toBe(0) });
    await expect(model.tensor("a")).rejects.toThrow("stopped");
    expect(requests).toHaveLength(2);
  });
});

test("openGguf warns of an unknown option, refuses a bad one, and takes what map passes", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  await Promise.all([...[file, file].map(openGguf), ...Array.from([file, file], openGguf)]);
  expect(warn).not.toHaveBeenCalled();
  for (const options of [{ header: {} }, "secret", new AbortController().signal, 7]) await openGguf(file, options);
  expect(warn.mock.calls.flat()).toEqual(
    ['unknown option "header"', "is a string", "is an AbortSignal", "is ignored"].map((part) =>
      expect.stringContaining(part),
    ),
  );
  for (const options of [
    { signal: {} },
    { onProgress: 1 },
    { headers: "x" },
    { headers: { range: "" } },
    { i2sBlock: 32 },
  ])
    await expectRefusal(openGguf(file, options), "bad-option", `"${Object.keys(options)[0]}"`);
});
