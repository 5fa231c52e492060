/** Runs an emitted kernel under QEMU from a C caller, and on the simulator. Bytes and packet counts must be equal. */

import { emit, type Tensor } from "bitloom";
import { compileHexagon } from "../../backends/hexagon/compile.ts";
import { emittedRoutines } from "../../backends/hexagon/routine.ts";
import { Simulator } from "../../backends/hexagon/simulator/simulator.ts";
import { dspFor } from "../../backends/hexagon/versions.ts";
import { bytesFor } from "../../ir/types.ts";
import { resolve } from "../../schedules/resolve.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { denseLayout } from "../../src/runtime/layout.ts";
import { formatOf } from "../../src/runtime/tensor.ts";
import { hexagonEntry } from "../../src/targets/hexagon/emit.ts";
import { addressable, bufferText, bytesIn, decoded } from "../emit/c-host.ts";
import type { Target, Trial } from "../fuzz/trial.ts";
import type { Skippable } from "../support/outside.ts";
import { imageAddress, runProgram } from "./qemu.ts";

const name = "kernel";
const structAddress = 128;
const workspace = { address: 8192, bytes: imageAddress - 8192 };
/** The second run meets what the first left in scratch memory. */
const runs = 2;

/** Lays a trial's data out from `imageAddress` on, with an empty line after each tensor. */
function placed({ outputs, inputs, extents }: Trial, { program, struct }) {
  let end = imageAddress;
  const at = (tensor) => {
    const address = end;
    end += 128 * Math.ceil(tensor.bytes / 128) + 128;
    return { ...tensor, address };
  };
  const given = program.inputs.map(({ name, type }, i) => {
    const { layout, bytes } = addressable(type, inputs[name] as Tensor);
    return at({ members: struct.inputs[i], layout, data: bytes, bytes: bytes.length, readOnly: true });
  });
  const results = outputs.map(({ type }, i) => {
    const layout = denseLayout(extents[i]);
    return at({ members: struct.outputs[i], type, layout, bytes: bytesFor(type, layout.span) });
  });
  const params = pipelineOf(outputs).params.map(({ name, type }) => ({
    member: struct.params.get(name),
    data: bytesIn(formatOf(type).array.of(type.endsWith("64") ? BigInt(inputs[name]) : inputs[name])),
  }));
  const image = Buffer.alloc(end - imageAddress, 0xa5);
  for (const { data, address } of given) image.set(data, address - imageAddress);
  return { tensors: [...given, ...results], results, params, image, scratch: end };
}

function simulated(entry, { tensors, results, params, image, scratch }) {
  const [kernel, sizer] = emittedRoutines(entry).map((routine) => new Simulator(compileHexagon(routine).code));
  const struct = Buffer.alloc(entry.struct.bytes);
  for (const { members, address, layout } of tensors) {
    struct.writeUInt32LE(address, members.data.offset);
    for (const [d, { offset }] of members.extents.entries()) struct.writeInt32LE(layout.extents[d], offset);
    for (const [d, { offset }] of members.strides.entries()) struct.writeInt32LE(layout.strides[d], offset);
  }
  for (const { member, data } of params) struct.set(data, member.offset);
  const call = (simulator, memory, ranges, vtcm?) => {
    memory.set(struct, structAddress);
    const all = [{ address: structAddress, bytes: struct.length, readOnly: true }, ...ranges];
    return simulator.run({ memory: memory.buffer, ranges: all, workspace, vtcm, arguments: [structAddress] });
  };
  const scratchBytes = call(sizer, new Uint8Array(imageAddress), []).result;
  struct.writeUInt32LE(scratch, entry.struct.scratch.offset);
  struct.writeUInt32LE(scratchBytes, entry.struct.scratchBytes.offset);
  const memory = new Uint8Array(scratch + scratchBytes + 128);
  memory.set(image, imageAddress);
  let packets = 0;
  const sent = Array.from({ length: runs }, () => {
    const own = { address: scratch, bytes: scratchBytes };
    const { result, profile } = call(kernel, memory, [...tensors, own], entry.onChip.vtcm && own);
    packets += profile.packets;
    return [
      bytesIn(Int32Array.of(result)),
      ...results.map(({ address, bytes }) => memory.slice(address, address + bytes)),
    ];
  });
  return { output: Buffer.concat(sent.flat()), packets, scratchBytes };
}

const callerOf = ({ tensors, results, params, scratch }, scratchBytes: number): string => String.raw`
  #include "${name}.h"
  __asm__(".section .image,\"aw\"\n.incbin \"image.bin\"\n.space ${scratchBytes + 128}\n.text");
  static ${name}_args args = {
    ${tensors.map(({ members, address, layout }) => `.${members.path} = ${bufferText(`(void *)${address}`, layout)},`).join("\n")}
    .scratch = (void *)${scratch},
  };
  static void caller(void) {
    ${params.flatMap(({ member, data }) => [...data].map((byte, i) => `((char *)&args.${member.path})[${i}] = ${byte};`)).join("\n")}
    args.scratch_bytes = ${name}_scratch(&args);
    for (int run = 0; run < ${runs}; run++) {
      const int32_t status = ${name}(&args);
      output(&status, 4);
      ${results.map(({ address, bytes }) => `output((void *)${address}, ${bytes});`).join("\n")}
    }
  }`;

export async function runEmitted(context: Skippable, trial: Trial) {
  const { outputs, schedule } = trial;
  const files = await emit(outputs, { schedule, target: "hexagon", name });
  const entry = hexagonEntry({ plan: resolve(pipelineOf(outputs), schedule), name, dsp: dspFor() });
  const data = placed(trial, entry);
  const ours = simulated(entry, data);
  const theirs = runProgram(context, {
    assembly: files[`${name}.s`] as string,
    caller: callerOf(data, ours.scratchBytes),
    files: { ...files, "image.bin": data.image },
    count: name,
  });
  if (!theirs.output.equals(ours.output)) throw new Error("QEMU and the simulator give different bytes");
  if (theirs.packets !== ours.packets) throw new Error(`QEMU counts ${theirs.packets} packets, not ${ours.packets}`);
  const results = decoded({ name, header: files[`${name}.h`], results: data.results }, theirs.output);
  return { results, packets: ours.packets / runs };
}

export const qemuTarget: Target = async (trial) => {
  const skip = (reason: string): never => {
    throw new Error(reason);
  };
  return (await runEmitted({ skip }, trial)).results;
};
