import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Runner } from "../contest.ts";
import type { Weights } from "../weights.ts";
import { loadKoffi } from "./ggml-library.ts";

/** The hand-written `Q4_0` kernel of native-yardstick.c. It runs on one thread, and only on whole tiles of rows. */
export interface NativeYardstick {
  readonly description: string;
  linear(weights: Weights, tokens: number): Runner<Float32Array> | undefined;
}

export const nativeYardstickInstallation = "apt-get install clang-19, on a processor with AVX2";

/** Of the C file's `Rounded`, which holds 32 activations. */
const roundedBytes = 40;

export function loadNativeYardstick(): NativeYardstick {
  const folder = mkdtempSync(join(tmpdir(), "bitloom-yardstick-"));
  try {
    const [source, built] = [fileURLToPath(new URL("native-yardstick.c", import.meta.url)), join(folder, "hand.so")];
    const flags = ["-O3", "-march=native", "-ffp-contract=off", "-shared", "-fPIC"];
    execFileSync("clang-19", [...flags, source, "-o", built], { stdio: "pipe" });
    const library = loadKoffi().load(built);
    const pack = library.func("void pack(void *, void *, int, int)");
    const multiply = library.func("void multiply(void *, void *, void *, void *, int, int, int)");
    return {
      description: "native yardstick, Q4_0 by hand in x86 intrinsics, built by clang 19",
      linear({ type, extents: [inputs, outputs], data }, tokens) {
        if (type !== "Q4_0" || outputs % 32 !== 0) return undefined;
        const [panels, rounded] = [data.length, (inputs / 32) * tokens * roundedBytes].map((n) => new Uint8Array(n));
        const y = new Float32Array(outputs * tokens);
        pack(data, panels, inputs, outputs);
        return {
          run(x) {
            multiply(panels, x, rounded, y, inputs, outputs, tokens);
            return y;
          },
          dispose() {},
        };
      },
    };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
