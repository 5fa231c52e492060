/** Keeps values elsewhere between their uses: on the stack, in a roomier register file, or nowhere if constant. */
import type { Qfloat } from "../isa/qfloats.ts";
import { type Bundle, type Code, effectsOf, type Operation, operation, type Register, renamed } from "./code.ts";
import type { Frame } from "./frame.ts";
import type { LiveRange } from "./liveness.ts";
import { Occupancy } from "./occupancy.ts";
import { fromIeee, type Qfloats, toIeee } from "./qfloats.ts";

/** The instructions that move a spilled value to and from the register that stands in for it. */
interface Home {
  save(from: Register): Operation[];
  restore(to: Register): Operation[];
}

const isConstant = ({ opcode }: Operation): boolean => ["R=#", "V=#0", "R=add(pc,@)"].includes(opcode);

export class Spiller {
  /** Registers that live only from one of these instructions to the next. */
  readonly temporaries = new Set<Register>();
  private readonly code: Code;
  private readonly frame: Frame;
  private readonly qfloats: Qfloats;

  /** `qfloats` are the registers that cannot be stored as they are. */
  constructor(code: Code, frame: Frame, qfloats: Qfloats) {
    this.qfloats = qfloats;
    this.code = code;
    this.frame = frame;
  }

  /** If one half of a pair is among the registers, the other must be too. */
  spill(registers: readonly Register[], ranges: readonly LiveRange[]): void {
    const { code } = this;
    const writers = new Map(registers.map((register): [Register, Bundle[]] => [register, []]));
    for (const bundle of code.blocks.flatMap((block) => block.bundles)) {
      for (const register of effectsOf(bundle).writes) writers.get(register)?.push(bundle);
    }
    const slots = { R: [], V: [] };
    const homes = new Map<Register, Home>();
    const dropped = new Set<Bundle>();
    for (const [register, [only, ...others]] of writers) {
      if (others.length === 0 && only?.length === 1 && isConstant(only[0])) {
        dropped.add(only);
        homes.set(register, { save: () => [], restore: (to) => [renamed(only[0], () => to)] });
      } else homes.set(register, this.homeFor(register, ranges[register], slots));
    }
    for (const block of code.blocks) {
      block.bundles = block.bundles.flatMap((bundle) => (dropped.has(bundle) ? [] : this.surround(bundle, homes)));
    }
  }

  private temporary(file: "R" | "V" | "P" | "Q"): Register {
    const register = this.code.newRegister(file);
    this.temporaries.add(register);
    return register;
  }

  private homeFor(
    register: Register,
    range: LiveRange,
    slots: Record<"R" | "V", { slot: number; use: Occupancy<Register> }[]>,
  ): Home {
    const file = this.code.fileOf(register);
    if (file === "P" || file === "Q") return this.inWiderFile(file);
    let free = slots[file].find(({ use }) => use.isFree(range));
    if (!free) {
      free = { slot: this.frame.newSlot(file), use: new Occupancy() };
      slots[file].push(free);
    }
    free.use.take(range, register);
    const { slot } = free;
    const onStack: Home = {
      save: (from) => this.frame.store(file, slot, from),
      restore: (to) => this.frame.load(file, slot, to),
    };
    const format = this.qfloats.get(register);
    return format ? this.converted(format, onStack) : onStack;
  }

  private converted(format: Qfloat, home: Home): Home {
    return {
      save: (from) => {
        const ieee = this.temporary("V");
        return [toIeee(format, ieee, from), ...home.save(ieee)];
      },
      restore: (to) => {
        const [ieee, zero] = [this.temporary("V"), this.temporary("V")];
        return [...home.restore(ieee), ...fromIeee(format, to, ieee, zero)];
      },
    };
  }

  /** Predicates cannot be stored, so they go to registers that can. */
  private inWiderFile(file: "P" | "Q"): Home {
    const holder = [this.code.newRegister(file === "P" ? "R" : "V")];
    if (file === "P")
      return { save: (from) => [operation("R=P", holder, [from])], restore: (to) => [operation("P=R", [to], holder)] };
    const masked = (opcode: string, to: Register[], from: Register[]): Operation[] => {
      const ones = [this.temporary("R")];
      return [operation("R=#", ones, -1), operation(opcode, to, from, ones)];
    };
    return {
      save: (from) => masked("V=vand(Q,R)", holder, [from]),
      restore: (to) => masked("Q=vand(V,R)", [to], holder),
    };
  }

  private surround(bundle: Bundle, homes: ReadonlyMap<Register, Home>): Bundle[] {
    const { reads, writes } = effectsOf(bundle);
    const isSpilled = (register: Register): boolean => homes.has(register);
    if (!reads.some(isSpilled) && !writes.some(isSpilled)) return [bundle];
    const spilled = [...new Set([...reads, ...writes])].filter(isSpilled);
    const standIns = new Map(spilled.map((register) => [register, this.temporary(this.code.fileOf(register))]));
    const moves = (among: readonly Register[], move: keyof Home): Bundle[] =>
      spilled
        .filter((register) => among.includes(register))
        .flatMap((register) => (homes.get(register) as Home)[move](standIns.get(register) as Register))
        .map((op) => [{ ...op, func: bundle[0].func }]);
    const changed = bundle.map((op) => renamed(op, (register) => standIns.get(register) ?? register));
    // A jump ends its block, and the predicate that it makes for itself is needed nowhere else.
    const jumps = bundle.some(({ opcode }) => opcode === "jump@");
    return [...moves(reads, "restore"), changed, ...(jumps ? [] : moves(writes, "save"))];
  }
}
