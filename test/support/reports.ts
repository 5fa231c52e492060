import { expect } from "vitest";
import { runProgram } from "./program.ts";
import { temporaryFolder } from "./temporary.ts";

/** Gives a function that runs `body` after `prelude` in a process of its own, and returns the JSON that it prints. */
export const reporterFor =
  (prelude: string) =>
  async (body: string, before = "") => {
    const folder = temporaryFolder({ "program.mts": `${before}${prelude}${body}` });
    const { status, stdout, stderr } = await runProgram("program.mts", [], folder);
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout);
  };
