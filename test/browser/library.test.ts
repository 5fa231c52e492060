import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { linear } from "bitloom";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { randomFloats } from "../../src/support/random.ts";
import { file, ranged, redirectTo, serve } from "../gguf/servers.ts";
import { fileOf, referenceLogits, small } from "../llama/synthetic.ts";
import { isolationHeaders, launchChromium, openPage } from "../support/runtimes.ts";
import { repositoryRoot } from "../support/temporary.ts";
import { randomMatrix } from "../weights/support.ts";

/** An isolated page, which can import `entry` as "/bitloom.js" and fetch "/model.gguf". */
async function pageWith(context, entry) {
  const browser = await launchChromium(context);
  onTestFinished(() => browser.close());
  // Only binaryen names a module of Node's, so any other would fail here.
  const entryPoints = [join(repositoryRoot, entry)];
  const bundle = await build({ entryPoints, bundle: true, format: "esm", external: ["node:module"], write: false });
  const files = {
    "/": ["text/html", "<!doctype html>"],
    "/bitloom.js": ["text/javascript", bundle.outputFiles[0].contents],
    "/model.gguf": ["application/octet-stream", fileOf(small)],
  };
  const server = createServer(({ url }, response) => {
    const [type = "text/plain", body] = files[url] ?? [];
    response.writeHead(body ? 200 : 404, { ...isolationHeaders, "Content-Type": type }).end(body);
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return await openPage(browser, `http://127.0.0.1:${server.address().port}/`);
}

test("a page loads a model from a URL and generates on two threads", async (context) => {
  const page = await pageWith(context, "src/llama/index.ts");
  const prompt = Array.from({ length: 20 }, (_, i) => 7 * i);
  const tokens = await page.evaluate(`(async () => {
    const model = await (await import("/bitloom.js")).loadLlama("/model.gguf", { threads: 2 });
    const tokens = [];
    for await (const { token } of model.generate([${prompt}], { tokens: 8, temperature: 0 })) tokens.push(token);
    return tokens;
  })()`);
  const expected = referenceLogits(small, [...prompt, ...tokens]).slice(prompt.length - 1, -1);
  expect(tokens).toHaveLength(8);
  expect(tokens).toEqual(expected.map((logits) => logits.indexOf(Math.max(...logits))));
});

test("a page follows a redirect once, and keeps its headers from the other origin", async (context) => {
  const page = await pageWith(context, "src/index.ts");
  const store = await serve(ranged(file));
  const hub = await serve(redirectTo(() => store.url));
  const bytes = await page.evaluate(`(async () => {
    const headers = { Authorization: "Bearer secret", "X-Key": "secret" };
    const model = await (await import("/bitloom.js")).openGguf("${hub.url}", { headers });
    return [(await model.tensor("a")).data.length, (await model.tensor("b")).data.length];
  })()`);
  expect(bytes).toEqual([400_000, 400_000]);
  // The first request finds that there is a redirect, and the second where it leads.
  expect(hub.requests.map(({ authorization }) => authorization)).toEqual(["Bearer secret", "Bearer secret"]);
  expect(JSON.stringify(store.requests)).not.toContain("secret");
});

test("with the browser's relaxed SIMD, layers give the bits of standard SIMD", async (context) => {
  const page = await pageWith(context, "src/index.ts");
  for (const type of ["Q4_0", "Q4_K", "Q6_K", "TQ2_0"]) {
    const matrix = randomMatrix(type, 256, 19);
    const batches = [1, 9].map((tokens) => randomFloats(256 * tokens, 1));
    const inBrowser = await page.evaluate(`(async () => {
      const { linear } = await import("/bitloom.js");
      const layer = await linear({ type: "${type}", extents: [256, 19], data: Uint8Array.of(${matrix.data}) });
      return ${JSON.stringify(batches.map((x) => [...x]))}.map((x) => [...layer.run(Float32Array.from(x))]);
    })()`);
    const layer = await linear(matrix, { relaxedSimd: false });
    expect(inBrowser).toEqual(batches.map((x) => [...layer.run(x)]));
    layer.dispose();
  }
});
