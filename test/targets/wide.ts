/** A target that bitloom does not have: vectors of 64 bytes, or of 32. Its code runs as wasm, which splits them. */
import { compileWasm } from "../../backends/wasm/compile.ts";
import { lower } from "../../ir/lower/lower.ts";
import { printStmt } from "../../ir/print.ts";
import { childrenOf, expressionsOf } from "../../ir/stmt.ts";
import { bitsOf } from "../../ir/types.ts";
import { wasmOptionsFor } from "../../src/targets/wasm/build.ts";
import { wasmExecutor } from "../../src/targets/wasm/executor.ts";
import { fixedProfile } from "../support/setup.ts";

const traitsFor = ({ wideBytes = 64 }) => ({
  vectorBytes: wideBytes,
  registerBytes: 32 * wideBytes,
  prefetches: false,
});

/** One instruction for each register of each value. */
function countInstructions(program, vectorBytes) {
  const bodies = new Map();
  const workOf = (body) => {
    const values = new Set();
    const collect = (e) => {
      if (values.has(e)) return;
      values.add(e);
      e.args.forEach(collect);
    };
    const visit = (stmt) => {
      expressionsOf(stmt).forEach(collect);
      if (stmt.kind === "loop" || stmt.kind === "if") bodies.set(stmt, childrenOf(stmt).map(workOf));
      else childrenOf(stmt).forEach(visit);
    };
    visit(body);
    const computed = [...values].filter(({ args }) => args.length > 0);
    const registers = computed.map(({ lanes, type }) => Math.ceil((lanes * bitsOf(type)) / 8 / vectorBytes));
    return { uses: { issue: registers.reduce((a, b) => a + b, 1) } };
  };
  return { root: workOf(program.body), bodies };
}

/** The vector width of each pipeline that it has compiled. */
export const compiledWidths = [];

export const wide = {
  name: "wide",
  features: ({ wideBytes = 64 }) => ({
    vectorBytes: wideBytes,
    vectorRegisters: 32,
    widestLane: 64,
    floatLanes: true,
    lookupEntries: wideBytes,
    byteDotLimit: 0,
    signedByteDots: false,
    prefetches: false,
    pipelinesLoops: false,
    memories: [],
  }),
  options: { wideBytes: { uses: ["machine", "emit"], needs: "32 or 64", accepts: (n) => n === 32 || n === 64 } },
  defaultThreads: () => 1,
  mostThreads: () => 1,
  async run(_, plan, options) {
    const traits = traitsFor(options);
    compiledWidths.push(traits.vectorBytes);
    const program = lower(plan, traits);
    const module = await compileWasm(program, wasmOptionsFor(options));
    return { program, executor: await wasmExecutor(program, module, { threads: 1, profiled: false }) };
  },
  emit: async ({ plan, name, options }) => ({ [`${name}.wide`]: printStmt(lower(plan, traitsFor(options)).body) }),
  async explain(plan, options, observe) {
    const program = lower(plan, traitsFor(options), observe);
    return { program, notes: program.notes, code: () => `wide:\n${printStmt(program.body)}`, packets: [] };
  },
  pricing: {
    machineName: async ({ wideBytes = 64 }) => `${wideBytes} bytes wide`,
    async costs(options) {
      const traits = traitsFor(options);
      // Slow instructions keep memory from deciding.
      const unitSeconds = { ...fixedProfile.unitSeconds, issue: 1e-8 };
      return {
        traits,
        machine: { ...fixedProfile, unitSeconds, name: await wide.pricing.machineName(options) },
        countInstructions: (program) => countInstructions(program, traits.vectorBytes),
      };
    },
  },
};
