import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { autotune, compile, Func, schedule, Var } from "bitloom";
import { afterEach, expect, test, vi } from "vitest";
import { loadPipelineModule } from "../../src/cli/pipeline-module.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { engineName } from "../../src/runtime/engine-name.ts";
import { pipelineFingerprint } from "../../src/tuning/fingerprint.ts";
import { openLog } from "../../src/tuning/log.ts";
import { failure } from "../runtime/support.ts";
import { temporaryFolder } from "../support/temporary.ts";

const saved = schedule((s) => s.func("größe").parallel("x"));
const pathOf = (bytes) => join(temporaryFolder({ file: bytes }), "file");

const output = Func("größe", [Var("x")], Var("x"));
const key = {
  pipeline: pipelineFingerprint(pipelineOf(output)),
  shape: "größe[3]",
  target: "wasm",
  threads: 1,
  machine: await engineName(),
};
const entry = (measured) => ({ ...key, schedule: saved, predicted: 1, measured, extents: [3] });
const line = (measured) => `${JSON.stringify({ format: "bitloom-tuning", version: 1, ...entry(measured) })}\n`;
const entriesOf = async (path) => (await openLog(path)).entries;

const little = (text) => Buffer.from(text, "utf16le");
const big = (text) => little(text).swap16();
const encoders = {
  "UTF-16LE": (text) => little(`\ufeff${text}`),
  "UTF-16BE": (text) => big(`\ufeff${text}`),
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "Latin-1": (text) => Buffer.from(text, "latin1"),
  "UTF-16LE with no mark": little,
  "UTF-16BE with no mark": big,
};

afterEach(() => vi.restoreAllMocks());

test.each(Object.entries(encoders))("a tuning log in %s is read, used and added to", async (name, encode) => {
  const warn = vi.spyOn(console, "warn");
  const first = line(2).replace("\n", "\r\n");
  const log = pathOf(encode(first));
  expect([...(await compile(output, { log, threads: 1 })).run({}, [2]).data]).toEqual([0, 1]);
  await (await openLog(log)).append(entry(4));
  expect(await entriesOf(log)).toEqual([entry(2), entry(4)]);
  if (name !== "Latin-1") expect(readFileSync(log)).toEqual(encode(first + line(4)));
  expect(warn).not.toHaveBeenCalled();
});

test("logs in different encodings can be joined", async () => {
  const parts = Object.values(encoders).slice(0, 4);
  const log = pathOf(Buffer.concat([...parts, ...parts.toReversed()].map((encode, i) => encode(line(i + 1)))));
  expect(await entriesOf(log)).toEqual([1, 2, 3, 4, 5, 6, 7, 8].map(entry));
});

test.each([
  ["LE", little],
  ["BE", big],
])("a UTF-16%s log that is torn at any byte loses only that trial", async (_, encode) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const second = encode(line(2));
  for (const length of [1, 2, 7, 51, 52, 101, second.length - 5, second.length - 1]) {
    const torn = Buffer.concat([encode(`\ufeff${line(1)}`), second.subarray(0, length)]);
    const isWhole = length === second.length - 1;
    // Another writer may have gone on without completing the character.
    for (const later of [`\n${line(3)}`, line(3), undefined]) {
      warn.mockClear();
      const log = pathOf(Buffer.concat([torn, encode(later ?? "")]));
      if (!later) await (await openLog(log)).append(entry(3));
      await (await openLog(log)).append(entry(4));
      expect(await entriesOf(log)).toEqual((isWhole ? [1, 2, 3, 4] : [1, 3, 4]).map(entry));
      if (length > 1 && !isWhole) expect(warn.mock.calls).toEqual([[expect.stringMatching(/1 entry .* on line 2\./)]]);
    }
  }
});

test("a log whose names another encoding has changed is named in the refusal", async () => {
  const log = pathOf(line(1).replace('"größe"', '"gr??e"'));
  await expect(compile(output, { log })).rejects.toEqual(failure("unknown-func", log));
  await expect(autotune(output, { log, extents: [3], threads: 1, measure: 1 })).rejects.toEqual(
    failure("unknown-func", log),
  );
});

test.each(Object.keys(encoders).filter((name) => name !== "Latin-1"))("a schedule in %s is read", async (name) => {
  const module = fileURLToPath(new URL("../../examples/blur.ts", import.meta.url));
  expect((await loadPipelineModule(module, pathOf(encoders[name](JSON.stringify(saved))))).schedule).toEqual(saved);
});

test("a schedule in a legacy code page is refused, not misread", async () => {
  const path = pathOf(Buffer.from(JSON.stringify(saved), "latin1"));
  await expect(loadPipelineModule("unused.ts", path)).rejects.toThrow(/cannot be read: .*not valid for encoding utf-8/);
});
