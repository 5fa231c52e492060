import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { setFlagsFromString } from "node:v8";
import { hasRelaxedSimd } from "../src/runtime/features.ts";
import { drawChart } from "./chart.ts";
import type { Standings } from "./contest.ts";
import { describeMachine, measureMachine } from "./machine.ts";
import { parseOptions } from "./options.ts";
import { ggmlInstallation, loadGgml } from "./peers/ggml.ts";
import { loadNativeYardstick, nativeYardstickInstallation } from "./peers/native-yardstick.ts";
import { loadYardstick, yardstickInstallation } from "./peers/yardstick.ts";
import type { Peers, Report, Suite } from "./suite.ts";
import { binarySuite } from "./suites/binary.ts";
import { cSuite } from "./suites/c.ts";
import { depthsSuite } from "./suites/depths.ts";
import { hexagonSuite } from "./suites/hexagon.ts";
import { layersSuite } from "./suites/layers.ts";
import { linearSuite, nativeSuite } from "./suites/linear.ts";
import { methodsSuite } from "./suites/methods.ts";
import { modelSuite, nativeModelSuite } from "./suites/model.ts";
import { npuSuite } from "./suites/npu.ts";
import { overheadSuite } from "./suites/overhead.ts";
import { plainSuite } from "./suites/plain.ts";
import { stencilsSuite } from "./suites/stencils.ts";
import { tuningSuite } from "./suites/tuning.ts";

const suites: Readonly<Record<string, Suite>> = {
  linear: linearSuite,
  native: nativeSuite,
  c: cSuite,
  binary: binarySuite,
  plain: plainSuite,
  layers: layersSuite,
  depths: depthsSuite,
  stencils: stencilsSuite,
  model: modelSuite,
  "native-model": nativeModelSuite,
  methods: methodsSuite,
  hexagon: hexagonSuite,
  npu: npuSuite,
  overhead: overheadSuite,
  tuning: tuningSuite,
};

/** Of the file that `--json` writes. */
const formatVersion = 1;

function findPeer<Peer extends { description: string }>(
  name: string,
  load: () => Peer,
  installation: string,
): Peer | undefined {
  try {
    const peer = load();
    console.log(`Peer: ${peer.description}`);
    return peer;
  } catch (error) {
    console.log(`Missing peer: ${name} (${(error as Error).message.split("\n")[0]}). Install it with: ${installation}`);
    return undefined;
  }
}

const { suites: chosen, options } = parseOptions(Object.keys(suites));
// Node 20 has relaxed SIMD only behind a flag.
if (options.relaxed && !hasRelaxedSimd()) setFlagsFromString("--experimental-wasm-relaxed-simd");
const machine = await measureMachine();
console.log(describeMachine(machine));
const peers: Peers = {
  ggml: findPeer("native ggml", loadGgml, ggmlInstallation),
  yardstick: findPeer("yardstick", loadYardstick, yardstickInstallation),
  nativeYardstick: findPeer("native yardstick", loadNativeYardstick, nativeYardstickInstallation),
};

const reports: Record<string, Omit<Report, "text">> = {};
for (const name of chosen) {
  console.log(`\n== ${name} ==`);
  const { text, ...report } = await suites[name](options, peers, machine).catch(
    (error: Error): Report => ({ text: "", results: null, failures: [error.stack ?? error.message] }),
  );
  console.log(text);
  for (const failure of report.failures) console.error(`FAILED ${failure}`);
  if (report.failures.length > 0) process.exitCode = 1;
  reports[name] = report;
}

/** npm runs scripts from the package's root, and keeps the user's folder in INIT_CWD. */
const save = (path: string, text: string): void =>
  writeFileSync(resolve(process.env.INIT_CWD ?? "", path), `${text}\n`);

if (options.json !== undefined) {
  const found = Object.fromEntries(Object.entries(peers).map(([name, peer]) => [name, peer?.description ?? null]));
  const record = { version: formatVersion, machine, peers: found, rounds: options.rounds, suites: reports };
  save(options.json, JSON.stringify(record, null, 2));
}
if (options.chart !== undefined) {
  const contests = ["linear", "binary"].flatMap((name) => (reports[name]?.results as Standings[] | null) ?? []);
  save(options.chart, drawChart(contests, [machine.description, peers.ggml?.description ?? []].flat().join("; ")));
}
