import { tileSide } from "../../../ir/accelerator.ts";
import { halfBits, halfValue } from "../../../ir/halves.ts";
import { tileBytes, tilePosition } from "../isa/blocks.ts";
import { vectorBytes } from "../isa/code.ts";
import { cyclesPerSecond } from "../machine.ts";
import type { Hardware, Issue } from "./hardware.ts";

const [left, right, totals] = [0, 1, 2].map(() => new Float32Array(tileSide * tileSide));
let halfValues: Float32Array | undefined;

function readTile(into: Float32Array, halves: Uint16Array, address: number): void {
  halfValues ??= Float32Array.from({ length: 2 ** 16 }, (_, bits) => halfValue(bits));
  for (let at = 0; at < into.length; at++)
    into[at] = halfValues[halves[(address >>> 1) + tilePosition(at >> 5, at & 31)]];
}

/** Products of halves are exact, and the accumulator is assumed to be an `f32` that takes them in order. */
function addProduct(): void {
  for (let row = 0; row < totals.length; row += tileSide) {
    for (let k = 0; k < tileSide; k++) {
      const factor = left[row + k];
      for (let column = 0; column < tileSide; column++) totals[row + column] += factor * right[k * tileSide + column];
    }
  }
}

/** The thread that gives the unit its work waits for the result. `count` tiles of each operand lie one after another. */
export function multiplyTiles(
  { clock, machine, memory, packets, threads, vtcm }: Hardware,
  { packet, offset }: Issue,
  [result, activations, weights]: readonly number[],
  count: number,
): void {
  const touch = (address: number, bytes: number, access: "load" | "store"): void => {
    vtcm.require(address, bytes, packet);
    for (let at = 0; at < bytes; at += vectorBytes) vtcm[access](address + at, packet, offset);
  };
  touch(activations, count * tileBytes, "load");
  touch(weights, count * tileBytes, "load");
  touch(result, tileBytes, "store");
  totals.fill(0);
  for (let tile = 0; tile < count; tile++) {
    readTile(left, memory.halves, activations + tile * tileBytes);
    readTile(right, memory.halves, weights + tile * tileBytes);
    addProduct();
  }
  totals.forEach((total, at) => {
    memory.halves[(result >>> 1) + tilePosition(at >> 5, at & 31)] = halfBits(total);
  });
  const cycles = count * (machine.tileProductSeconds as number) * cyclesPerSecond(machine);
  threads.occupy("matrix unit", packets[packet].func ?? "", threads.now() + offset, cycles);
  clock.stall(clock.stalls.matrix, packet, cycles);
}
