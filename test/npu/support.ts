import { compile } from "bitloom";
import { expect } from "vitest";
import { halfBits } from "../../ir/halves.ts";
import { randomFloats } from "../../src/support/random.ts";

export async function runOnce(output, options, inputs, extents) {
  const kernel = await compile(output, options);
  try {
    return { data: kernel.run(inputs, extents).data, profile: kernel.profile.hexagon, notes: kernel.notes };
  } finally {
    kernel.dispose();
  }
}

/** Runs on Hexagon, and requires the interpreter's very values. */
export async function agreeing(output, options, inputs, extents) {
  const ours = await runOnce(output, { target: "hexagon", ...options }, inputs, extents);
  const { data } = await runOnce(output, { target: "interpreter" }, inputs, extents);
  const wrong = data.findIndex((value, i) => !Object.is(value, ours.data[i]));
  expect(wrong < 0 ? "" : `element ${wrong} is ${ours.data[wrong]}, not ${data[wrong]}`).toBe("");
  return ours;
}

export const scalarLanes = (notes) => notes.filter(({ kind }) => kind === "scalar-lanes").map(({ message }) => message);

export const tensor = (data, ...extents: number[]) => ({ data, extents: extents.length > 0 ? extents : [data.length] });

export const randomHalves = (length: number, seed: number) => Uint16Array.from(randomFloats(length, seed), halfBits);

export const failure = (promise: Promise<unknown>) =>
  promise.then(
    () => ({ code: "none", message: "" }),
    ({ code, message }) => ({ code, message }),
  );
