/** The one list of targets. */

import type { DspChoice } from "../../backends/hexagon/versions.ts";
import { auto } from "./auto/target.ts";
import { c, type ProcessorChoice } from "./c/target.ts";
import { hexagon } from "./hexagon/target.ts";
import { interpreter } from "./interpreter/target.ts";
import { native } from "./native/target.ts";
import type { Ability } from "./target.ts";
import { type WasmChoice, wasm } from "./wasm/target.ts";

export const registry = [wasm, hexagon, c, interpreter, native, auto];

export const defaultTarget = wasm;

/** The targets' `"machine"` options. */
export interface MachineOptions extends WasmChoice, DspChoice, ProcessorChoice {}

/** The names of all targets, or of those that have an ability. */
export type TargetName<Has extends Ability = never> = Extract<(typeof registry)[number], Record<Has, unknown>>["name"];
