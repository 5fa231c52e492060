/** Compiles hand-built lowered programs for Hexagon, and compares what they do with their plain meaning. */
import { compileHexagon } from "../../backends/hexagon/compile.ts";
import { printFunction } from "../../backends/hexagon/isa/print.ts";
import { routineOf } from "../../backends/hexagon/routine.ts";
import { Simulator } from "../../backends/hexagon/simulator/simulator.ts";
import { slotBytes } from "../../backends/wasm/abi.ts";
import { arrayClasses } from "../../ir/arrays.ts";
import { bitsOf } from "../../ir/types.ts";
import { Bench, worker } from "../wasm/harness.ts";

const [frameAddress, firstBuffer, scratchBytes, workspaceBytes] = [128, 1 << 16, 1 << 16, 1 << 20];
/** An empty line follows each buffer, so that the simulator catches a load that strays into it. */
const footprint = (bytes) => 128 * Math.ceil(bytes / 128) + 128;

export class HexagonBench extends Bench {
  strides = new Set();

  stride(value) {
    const variable = this.argument(value);
    this.strides.add(variable);
    return variable;
  }

  async run(body) {
    const program = {
      inputs: [...this.contents.keys()].map((buffer) => ({ buffer })),
      outputs: [],
      precomputed: [],
      arguments: [...this.arguments.keys()].map((variable) => ({
        variable,
        source: { kind: this.strides.has(variable) ? "stride" : "param" },
      })),
      worker,
      body,
    };
    const { code, notes } = compileHexagon(routineOf(program, "kernel"));
    const sizes = [...this.contents].map(([{ type }, values]) => footprint((values.length * bitsOf(type)) / 8));
    const scratch = { address: sizes.reduce((a, b) => a + b, firstBuffer), bytes: scratchBytes };
    const workspace = { address: scratch.address + scratchBytes, bytes: workspaceBytes };
    const memory = new ArrayBuffer(workspace.address + workspaceBytes);
    const frame = new DataView(memory, frameAddress);
    let [slot, next] = [0, firstBuffer];
    for (const [{ type }, value] of this.arguments) {
      const setter = type === "f32" ? "setFloat32" : bitsOf(type) === 64 ? "setBigInt64" : "setInt32";
      frame[setter](slot++ * slotBytes, value, true);
    }
    const results = new Map();
    const ranges = [{ address: frameAddress, bytes: firstBuffer - 256, readOnly: true }, scratch];
    for (const [buffer, values] of this.contents) {
      const array = new arrayClasses[buffer.type](memory, next, values.length);
      array.set(values);
      results.set(buffer, array);
      ranges.push({ address: next, bytes: array.byteLength });
      frame.setUint32(slot++ * slotBytes, next, true);
      next += footprint(array.byteLength);
    }
    frame.setUint32(slot * slotBytes, scratch.address, true);
    const { profile } = new Simulator(code).run({ memory, ranges, workspace, arguments: [frameAddress] });
    return { module: { notes, profile, text: () => printFunction(code) }, results };
  }
}
