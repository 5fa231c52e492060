/** What a packet still has room for, as an automaton that is built as it is used. Schedulers ask very often. */
import type { Definition } from "../isa/definition.ts";
import { wordsOf } from "../isa/operands.ts";
import { packetWords, resourceFault } from "../isa/packet.ts";
import { definitionOf } from "../isa/table.ts";
import type { Bundle } from "./code.ts";

/** The slots, units and words that some instructions take. Equal demands are one object. */
export class Demand {
  private static readonly known = new Map<string, Demand>();
  static readonly none = Demand.of([], 0);
  readonly forms: readonly Definition[];
  readonly words: number;
  private readonly id = Demand.known.size;
  private readonly sums: (Demand | null | undefined)[] = [];

  private constructor(forms: readonly Definition[], words: number) {
    this.forms = forms;
    this.words = words;
  }

  static of(forms: readonly Definition[], words: number): Demand {
    const kinds = forms.map(
      ({ unit, access, excludes, branches }) => `${unit} ${access?.kind} ${excludes} ${branches}`,
    );
    const key = `${words} ${kinds.sort()}`;
    const demand = Demand.known.get(key) ?? new Demand(forms, words);
    Demand.known.set(key, demand);
    return demand;
  }

  get fits(): boolean {
    return this.words <= packetWords && resourceFault(this.forms) === undefined;
  }

  /** Null if one packet cannot hold both. */
  plus(other: Demand): Demand | null {
    let sum = this.sums[other.id];
    if (sum === undefined) {
      const [forms, words] = [[...this.forms, ...other.forms], this.words + other.words];
      sum = new Demand(forms, words).fits ? Demand.of(forms, words) : null;
      this.sums[other.id] = sum;
    }
    return sum;
  }
}

/** For each form, the demands of one instruction, by its words. */
const singles = new Map<Definition, Demand[]>();

export function demandOf(bundle: Bundle): Demand {
  const words = bundle.reduce((total, op) => total + wordsOf(definitionOf(op), op.operands), 0);
  if (bundle.length !== 1) return Demand.of(bundle.map(definitionOf), words);
  const form = definitionOf(bundle[0]);
  const known = singles.get(form) ?? [];
  if (!known[words]) {
    known[words] = Demand.of([form], words);
    singles.set(form, known);
  }
  return known[words];
}
