/** A program written against a release keeps working: its imports, its types, what it prints, and its flags. */
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { format } from "node:util";
import * as bitloom from "bitloom";
import * as kernels from "bitloom/kernels";
import * as llama from "bitloom/llama";
import { describe, expect, test, vi } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { bitloom as command } from "../cli/bitloom.ts";
import { dataFile } from "../support/outside.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { type Usage, usageOf } from "./flags.ts";
import { dataNamedIn, releases, typeErrors } from "./releases.ts";

const entryPoints = { bitloom, "bitloom/kernels": kernels, "bitloom/llama": llama };

/** In this process, since starting one for each program would take most of the time. */
async function printedBy(folder: string, program: string): Promise<string> {
  let printed = "";
  const print = (text: unknown): boolean => {
    printed += text;
    return true;
  };
  const spies = [
    vi.spyOn(console, "log").mockImplementation((...values) => void print(`${format(...values)}\n`)),
    vi.spyOn(console, "table").mockImplementation(print),
    vi.spyOn(process.stdout, "write").mockImplementation(print),
  ];
  const before = process.cwd();
  process.chdir(folder);
  try {
    await import(join(folder, program));
  } finally {
    process.chdir(before);
    for (const spy of spies) spy.mockRestore();
  }
  return printed;
}

describe.each(releases)("release $version", ({ folder, list, read }) => {
  test.each(Object.entries(JSON.parse(read("exports.json"))))("%s exports its values", (entry, kinds) => {
    expect(manifest.exports).toHaveProperty([entry.replace("bitloom", ".")]);
    const today = Object.entries(entryPoints[entry]).map(([name, value]) => [name, typeof value]);
    expect(Object.fromEntries(today)).toMatchObject(kinds);
  });

  test("its programs pass today's types", () => {
    expect(typeErrors([folder], temporaryFolder())).toBe("");
  });

  const files = list("programs");
  test.for(files.filter((name) => name.endsWith(".mts")))("%s runs as it did", async (name, context) => {
    const code = read(`programs/${name}`);
    const working = temporaryFolder({ [name]: code });
    for (const data of dataNamedIn(code)) symlinkSync(dataFile(context, data), join(working, data));
    const [printed, output] = [await printedBy(working, name), name.replace(/mts$/, "txt")];
    if (files.includes(output)) expect(printed).toBe(read(`programs/${output}`));
    else expect(printed).not.toBe("");
  });

  test.each(Object.entries<Usage>(JSON.parse(read("flags.json"))))("bitloom %s takes its flags", async (name, was) => {
    const { status, stdout, stderr } = await command([name, "--help"].filter(Boolean));
    expect(status, stderr).toBe(0);
    const { commands, operands, flags } = usageOf(stdout);
    expect(commands).toEqual(expect.arrayContaining([...was.commands]));
    expect(operands.length).toBeGreaterThanOrEqual(was.operands.length);
    expect(operands.filter((required, at) => required && !was.operands[at])).toEqual([]);
    for (const [flag, { choices, ...rest }] of Object.entries(was.flags)) {
      expect(flags[flag], flag).toMatchObject(rest);
      if (!choices) expect(flags[flag].choices, flag).toBeUndefined();
      else expect(flags[flag].choices ?? choices, flag).toEqual(expect.arrayContaining([...choices]));
    }
  });
});
