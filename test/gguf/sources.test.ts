import { closeSync, openSync, renameSync, utimesSync, writeFileSync, writeSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { openGguf } from "../../src/gguf/open.ts";
import { value, vectorTensor, writeGguf } from "../support/gguf-writer.ts";
import { patience } from "../support/patience.ts";
import { runProgram } from "../support/program.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { expectRefusal } from "./refusal.ts";

const tensors = [vectorTensor("large", 250_000, 1), vectorTensor("small", 1000, 2)];
const file = writeGguf({ tensors });

async function expectTensors(model, expected = tensors) {
  expect(model.tensors.map(({ name }) => name)).toEqual(expected.map(({ name }) => name));
  for (const { name, data } of expected) expect(Buffer.compare((await model.tensor(name)).data, data)).toBe(0);
}

/** Serves `files` on a free local port, and counts the bytes sent. */
async function serve(files, { ranges = true, mostBytes = Infinity, showsRange = true } = {}) {
  const served = { origin: "", bytes: 0, etag: '"1"' };
  const server = createServer({ keepAliveTimeout: patience }, (request, response) => {
    const whole = files[request.url.slice(1).replace("?key=secret", "")];
    if (!whole) return response.writeHead(404).end();
    const range = ranges && /bytes=(\d+)-(\d+)/.exec(request.headers.range ?? "");
    const first = range ? Number(range[1]) : 0;
    if (range && first >= whole.length) return response.writeHead(416).end();
    const body = range ? whole.subarray(first, Math.min(Number(range[2]) + 1, first + mostBytes)) : whole;
    if (range && showsRange) {
      response.setHeader("Content-Range", `bytes ${first}-${first + body.length - 1}/${whole.length}`);
    }
    served.bytes += body.length;
    return response.writeHead(range ? 206 : 200, { ETag: served.etag }).end(body);
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => server.close().closeAllConnections());
  served.origin = `http://127.0.0.1:${server.address().port}`;
  return served;
}

describe("local sources", () => {
  test("a path, a file URL, a Blob and bytes of every kind", async () => {
    const path = join(temporaryFolder({ "a model #1.gguf": file }), "a model #1.gguf");
    const shared = new SharedArrayBuffer(file.length);
    new Uint8Array(shared).set(file);
    const inside = Buffer.concat([Buffer.of(0), file]).subarray(1);
    const url = pathToFileURL(path);
    for (const source of [path, url, url.href, new Blob([file]), Uint8Array.from(file).buffer, shared, inside]) {
      await expectTensors(await openGguf(source));
    }
  });

  test("a blob: or data: URL", async () => {
    const address = URL.createObjectURL(new Blob([file]));
    onTestFinished(() => URL.revokeObjectURL(address));
    for (const url of [address, `data:;base64,${file.toString("base64")}`]) await expectTensors(await openGguf(url));
  });

  test("a tensor is the caller's own, and outlives the model", async () => {
    const model = await openGguf(file);
    const first = await model.tensor("small");
    first.data.fill(0);
    first.extents[0] = 0;
    const second = await model.tensor("small");
    model.dispose();
    model.dispose();
    expect(second).toEqual(tensors[1]);
    expect(second.data.buffer.byteLength).toBe(4000);
    await expectRefusal(model.tensor("small"), "disposed", "disposed of");
  });

  test("a tensor can be read into an array that has room", async () => {
    const tensor = vectorTensor("t", 4);
    const model = await openGguf(writeGguf({ tensors: [tensor] }));
    const into = new Uint8Array(new SharedArrayBuffer(20));
    const { data } = await model.tensor("t", { into });
    expect([data.buffer, [...data]]).toEqual([into.buffer, [...tensor.data]]);
    await expectRefusal(model.tensor("t", { into: into.subarray(5) }), "bad-option", "at least 16 bytes");
  });

  test("a tensor that lies past 4 GiB", async () => {
    const gap = { name: "gap", type: "F32", extents: [2 ** 30 + 8], data: new Uint8Array(0) };
    const far = { ...vectorTensor("far", 8), offset: 2 ** 32 + 32 };
    const header = writeGguf({ tensors: [gap, far] }).subarray(0, -32);
    const path = join(temporaryFolder({ "sparse.gguf": header }), "sparse.gguf");
    const descriptor = openSync(path, "r+");
    writeSync(descriptor, far.data, 0, 32, header.length + far.offset);
    closeSync(descriptor);
    const model = await openGguf(path);
    expect(model.tensors[0].bytes).toBe(2 ** 32 + 32);
    expect((await model.tensor("far")).data).toEqual(far.data);
  });

  test("what is not a file is refused", async () => {
    const folder = temporaryFolder();
    await expectRefusal(openGguf(join(folder, "absent.gguf")), "file-not-found", /absent.gguf" does not exist/);
    await expectRefusal(openGguf(folder), "file-unreadable", "is a folder");
    await expectRefusal(openGguf(undefined), "bad-source", "Undefined");
    await expectRefusal(openGguf(""), "bad-source", "an empty string");
    await expectRefusal(openGguf([]), "bad-source", "empty array");
    await expectRefusal(openGguf("http://"), "bad-source", "not a valid URL");
  });

  test("a file that is replaced while open is not read by the old header", async () => {
    const path = join(temporaryFolder({ "model.gguf": file }), "model.gguf");
    const model = await openGguf(path);
    writeFileSync(path, writeGguf({ tensors: [tensors[1]] }));
    await expectRefusal(model.tensor("small"), "file-changed", "has changed");
  });

  test("nor is one that is replaced by a copy of the same size and time", async () => {
    const folder = temporaryFolder({ old: file, new: Buffer.alloc(file.length) });
    const [path, copy] = [join(folder, "old"), join(folder, "new")];
    for (const each of [path, copy]) utimesSync(each, 1000, 1000);
    const model = await openGguf(path);
    renameSync(copy, path);
    await expectRefusal(model.tensor("small"), "file-changed", "has changed");
  });

  test("open models do not keep the process alive", async () => {
    const { origin } = await serve({ "model.gguf": file });
    const program = `import { openGguf } from ${JSON.stringify(new URL("../../src/gguf/open.ts", import.meta.url))};
      for (const source of process.argv.slice(2)) console.log((await (await openGguf(source)).tensor("small")).type);`;
    const folder = temporaryFolder({ "model.gguf": file, "main.mts": program });
    const outcome = await runProgram("main.mts", ["model.gguf", `${origin}/model.gguf`], folder);
    expect(outcome).toMatchObject({ status: 0, stdout: "F32\nF32\n" });
  });
});

describe("URLs", () => {
  test("only the header and the tensor asked for are downloaded", async () => {
    const served = await serve({ "model.gguf": file });
    const model = await openGguf(`${served.origin}/model.gguf`);
    expect((await model.tensor("small")).data).toEqual(tensors[1].data);
    expect(served.bytes).toBeLessThan(file.length / 10);
    await expectTensors(model);
  });

  test("a server without ranges is asked once", async () => {
    const served = await serve({ "model.gguf": file }, { ranges: false });
    await expectTensors(await openGguf(new URL("/model.gguf", served.origin)));
    expect(served.bytes).toBe(file.length);
  });

  test.for([{ mostBytes: 50_000 }, { showsRange: false }])("a server with %o", async (manner) => {
    await expectTensors(await openGguf(`${(await serve({ "model.gguf": file }, manner)).origin}/model.gguf`));
  });

  test("failures name the URL, without its query", async () => {
    const served = await serve({ "model.gguf": file, empty: Buffer.of(), cut: file.subarray(0, 500_000) });
    await expectRefusal(openGguf(`${served.origin}/absent?key=secret`), "download-failed", /absent" .* 404/);
    await expectRefusal(openGguf(`${served.origin}/empty`), "gguf-truncated", "is empty");
    await expectRefusal(openGguf(`${served.origin}/cut`), "gguf-truncated", 'tensor "large"');
    const model = await openGguf(`${served.origin}/model.gguf`);
    served.etag = '"2"';
    await expectRefusal(model.tensor("small"), "file-changed", "model.gguf");
  });
});

describe("split models", () => {
  const pieces = [vectorTensor("a", 3, 1), vectorTensor("b", 4, 2), vectorTensor("c", 5, 3)];
  const part = (index, held, extra = {}) =>
    writeGguf({
      metadata: {
        "split.no": value.u16(index),
        "split.count": value.u16(3),
        "split.tensors.count": value.i32(3),
        ...extra,
      },
      tensors: held,
    });
  const parts = [part(0, [], { name: value.string("whole") }), part(1, pieces.slice(0, 2)), part(2, pieces.slice(2))];
  const nameOf = (index) => `m-0000${index + 1}-of-00003.gguf`;
  const named = (files) => Object.fromEntries(files.map((bytes, index) => [nameOf(index), bytes]));

  test("open from any part's path or URL, or from an array in any order", async () => {
    const folder = temporaryFolder(named(parts));
    const { origin } = await serve(named(parts));
    const url = `${origin}/${nameOf(0)}?key=secret`;
    for (const source of [join(folder, nameOf(0)), join(folder, nameOf(2)), url, parts.toReversed()]) {
      const model = await openGguf(source);
      expect(model.metadata.name).toBe("whole");
      await expectTensors(model, pieces);
    }
  });

  test("a missing, repeated or foreign part is refused", async () => {
    const folder = temporaryFolder(named(parts.slice(0, 2)));
    await expectRefusal(openGguf(join(folder, nameOf(0))), "gguf-split", /00003-of-00003.gguf" does not exist/);
    await expectRefusal(openGguf(parts[0]), "gguf-split", "part 2 is missing");
    await expectRefusal(openGguf([parts[0], parts[1], parts[1]]), "gguf-split", "part 2 of 3");
    await expectRefusal(openGguf([parts[0], parts[1], file]), "gguf-split", "part 1 of 1");
    await expectRefusal(openGguf([parts[0], parts[1], part(2, [])]), "gguf-split", "declares 3 tensors");
  });

  test("a merged file, which keeps a count of 0, is whole", async () => {
    await expectTensors(await openGguf(part(0, pieces, { "split.count": value.u16(0) })), pieces);
  });
});
