import { fileURLToPath } from "node:url";
import { defineConfig } from "vite";
import { bundleLoader } from "../scripts/bundle-loader.ts";

/** A page gets shared memory, and so threads, only with these. */
const isolation = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };

export default defineConfig({
  plugins: [{ name: "bundle-loader", config: bundleLoader }],
  resolve: { alias: [{ find: /^bitloom$/, replacement: fileURLToPath(new URL("../src/index.ts", import.meta.url)) }] },
  // Found late, these would make the page reload during its first compile.
  optimizeDeps: { include: ["binaryen", "immer"] },
  server: { headers: isolation },
  preview: { headers: isolation },
  worker: { format: "es" },
});
