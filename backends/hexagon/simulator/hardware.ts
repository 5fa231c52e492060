import type { Packet } from "../isa/code.ts";
import type { Machine } from "../machine.ts";
import type { Caches } from "./caches.ts";
import type { Clock } from "./clock.ts";
import type { Memory } from "./memory.ts";
import type { QfloatState } from "./qfloats.ts";
import type { Threads } from "./threads.ts";
import type { Vtcm } from "./vtcm.ts";

/** The parts of a core that its threads and its other units share. */
export interface Hardware {
  readonly packets: readonly Packet[];
  readonly machine: Machine;
  readonly clock: Clock;
  readonly memory: Memory;
  readonly caches: Caches;
  readonly threads: Threads;
  readonly vtcm: Vtcm;
  /** Only where qfloats have extra bits. */
  readonly qfloats: QfloatState | undefined;
  /** Source for the address of a label. That of a packet is its position. */
  readonly label: (name: string) => string;
}

/** The instruction that is running, and its cycles from the start of its block. */
export interface Issue {
  site: number;
  packet: number;
  offset: number;
}
