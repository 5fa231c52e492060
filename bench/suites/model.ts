import { type Field, raceModels } from "../model-race.ts";
import { findChromium } from "../peers/chromium.ts";
import { loadNodeLlamaCpp, nodeLlamaCpp, nodeLlamaCppInstallation } from "../peers/node-llama-cpp.ts";
import type { Suite } from "../suite.ts";
import { bitloomInChromium, describeWllama, wllama } from "../writers.ts";

type Rivals = Pick<Field, "rivals" | "remark">;

const missing = (name: string, error: unknown, installation: string): Rivals => ({
  rivals: [],
  remark: `Missing peer: ${name} (${(error as Error).message.split("\n")[0]}). Install it with: ${installation}`,
});

function rivalsInBrowser(): Rivals {
  try {
    const chromium = findChromium();
    return {
      rivals: [
        { name: "in Chromium", ours: true, open: (file, threads) => bitloomInChromium(chromium, file, threads) },
        { name: "wllama", ours: false, open: (file, threads) => wllama(chromium, file, threads) },
      ],
      remark: `Peer: ${describeWllama()}, in ${chromium.description}`,
    };
  } catch (error) {
    return missing("wllama", error, "npm ci --prefix bench --ignore-scripts; apt-get install chromium");
  }
}

const nativeRivals = (): Promise<Rivals> =>
  loadNodeLlamaCpp().then(
    (peer): Rivals => ({
      rivals: [{ name: "node-llama-cpp", ours: false, open: (...model) => nodeLlamaCpp(peer, ...model) }],
      remark: "Peer: node-llama-cpp, on the CPU",
    }),
    (error) => missing("node-llama-cpp", error, nodeLlamaCppInstallation),
  );

/** A whole model, in Node and in Chromium, beside wllama in Chromium. */
export const modelSuite: Suite = (options, { ggml }) =>
  raceModels({ name: "in Node", ...rivalsInBrowser() }, options, ggml?.quantize);

/** A whole model in native code, beside llama.cpp's. */
export const nativeModelSuite: Suite = async (options, { ggml }) =>
  raceModels({ name: "native", target: "native", ...(await nativeRivals()) }, options, ggml?.quantize);
