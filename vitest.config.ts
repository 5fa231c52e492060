import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { patience } from "./test/support/patience.ts";

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** These stop workers or count bytes exactly, so each needs a fresh process. */
const alone = ["pool", "memory", "arguments"].map((name) => `test/runtime/${name}.test.ts`);

export default defineConfig({
  resolve: {
    alias: [
      { find: /^bitloom$/, replacement: source("src/index.ts") },
      { find: /^bitloom\/kernels$/, replacement: source("src/kernels/index.ts") },
      { find: /^bitloom\/llama$/, replacement: source("src/llama/index.ts") },
    ],
  },
  test: {
    projects: [
      // Files share a process, so that binaryen is loaded and the compiler warmed up once for each core.
      { extends: true, test: { name: "shared", include: ["test/**/*.test.ts"], exclude: alone, isolate: false } },
      { extends: true, test: { name: "alone", include: alone, setupFiles: ["test/support/no-collection.ts"] } },
    ],
    setupFiles: ["test/support/verify-passes.ts"],
    globalSetup: "test/support/setup.ts",
    maxWorkers: "100%",
    testTimeout: patience,
    hookTimeout: patience,
  },
});
