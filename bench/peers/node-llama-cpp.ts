/** Native llama.cpp as a Node user gets it, with the kernels that suit this processor. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Llama } from "bitloom/llama";
import type { Writer } from "../writers.ts";

export const nodeLlamaCppInstallation =
  "npm install --prefix bench/peers/node-llama-cpp --ignore-scripts --omit=optional --no-package-lock";

interface Sequence {
  clearHistory(): Promise<void>;
  evaluate(tokens: readonly number[], options: object): AsyncIterable<number>;
}

interface LlamaCpp {
  loadModel(options: object): Promise<{ createContext(options: object): Promise<{ getSequence(): Sequence }> }>;
  dispose(): Promise<void>;
}

export interface NodeLlamaCpp {
  getLlama(options: object): Promise<LlamaCpp>;
}

export const loadNodeLlamaCpp = (): Promise<NodeLlamaCpp> =>
  import(new URL("node-llama-cpp/node_modules/node-llama-cpp/dist/index.js", import.meta.url).href);

/** It is given the tokens that `tokenizer` makes, and its text is that of the first token it writes. */
export async function nodeLlamaCpp(
  peer: NodeLlamaCpp,
  file: Uint8Array,
  threads: number,
  tokenizer: Llama,
): Promise<Writer> {
  const llama = await peer.getLlama({
    gpu: false,
    build: "never",
    skipDownload: true,
    logLevel: "error",
    maxThreads: threads,
  });
  const folder = mkdtempSync(join(tmpdir(), "bitloom-bench-"));
  const modelPath = join(folder, "model.gguf");
  writeFileSync(modelPath, file);
  const model = await llama.loadModel({ modelPath }).finally(() => rmSync(folder, { recursive: true }));
  const sequence = (await model.createContext({ threads, contextSize: tokenizer.context })).getSequence();
  return {
    async complete(prompt, count) {
      const tokens = tokenizer.tokenize(prompt);
      await sequence.clearHistory();
      const [written, times]: number[][] = [[], [performance.now()]];
      for await (const token of sequence.evaluate(tokens, { temperature: 0, yieldEogToken: true })) {
        times.push(performance.now());
        if (written.push(token) === count) break;
      }
      return {
        text: tokenizer.detokenize(written.slice(0, 1)),
        promptTokens: tokens.length,
        prompt: (1e3 * tokens.length) / (times[1] - times[0]),
        generation: (1e3 * (count - 1)) / (times[count] - times[1]),
      };
    },
    close: () => llama.dispose(),
  };
}
