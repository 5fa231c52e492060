/** The results that candidates are checked against. */
import type { FuncDef } from "../../ir/expr.ts";
import type { ArrayOf } from "../runtime/tensor.ts";
import { differenceFrom, type Leeway } from "./difference.ts";

export type Outputs = readonly ArrayOf[];

/** Is told that a candidate which had passed is wrong after all. */
export type Refute = (fault: string) => Promise<void>;

export interface Source {
  readonly outputs: readonly (Pick<FuncDef, "name" | "type"> & { readonly extents: readonly number[] })[];
  /** Whether the target's floats are the reference's, bit for bit. */
  readonly hasExactFloats: boolean;
  /** Runs scalar loops in the algorithm's order. */
  plain(): Promise<Outputs>;
  /** The same, with float sums in another order. */
  reordered(): Promise<Outputs>;
}

/** The first candidate that was right where the reference is known. Its outputs stand in for the rest. */
interface Witness {
  readonly outputs: Outputs;
  readonly reordersFloats: boolean;
  /** Of the candidates that agree with it, itself included. */
  readonly refuters: Refute[];
}

export class Reference {
  readonly #source: Source;
  #expected: Outputs;
  #known: readonly number[] | undefined;
  #witness: Witness | undefined;
  #reordered: Promise<Outputs> | undefined;

  /**
   * With `known`, there is one output and only these elements of it are given. The rest are computed when a candidate
   * first differs from them or from the witness.
   */
  constructor(source: Source, expected: Outputs, known?: readonly number[]) {
    [this.#source, this.#expected, this.#known] = [source, expected, known];
  }

  get expected(): Outputs {
    return this.#expected;
  }

  /** How a candidate's outputs are wrong, if they are. */
  async check(outputs: Outputs, reordersFloats: boolean, refute: Refute): Promise<string | undefined> {
    if (this.#known) {
      const witness = this.#witness ?? { outputs, reordersFloats, refuters: [] };
      const expected = witness.outputs[0].slice();
      for (const position of this.#known) expected[position] = this.#expected[0][position];
      this.#expected = [expected];
      if (!this.#differenceOf(outputs, () => this.#leewayFor(reordersFloats || witness.reordersFloats))) {
        witness.refuters.push(refute);
        this.#witness = witness;
        return undefined;
      }
      await this.#complete();
    }
    return this.#faultOf(outputs, reordersFloats);
  }

  async #complete(): Promise<void> {
    [this.#expected, this.#known] = [await this.#source.plain(), undefined];
    if (!this.#witness) return;
    const { outputs, reordersFloats, refuters } = this.#witness;
    const fault = await this.#faultOf(outputs, reordersFloats);
    if (fault) for (const refute of refuters) await refute(fault);
  }

  async #faultOf(outputs: Outputs, reordersFloats: boolean): Promise<string | undefined> {
    const difference = this.#differenceOf(outputs, () => this.#leewayFor(reordersFloats));
    if (!difference || !reordersFloats) return difference;
    this.#reordered ??= this.#source.reordered();
    const reordered = await this.#reordered;
    return this.#differenceOf(outputs, (output) => ({ reordered: reordered[output] }));
  }

  #leewayFor(reordersFloats: boolean): Leeway {
    return reordersFloats || !this.#source.hasExactFloats ? {} : "none";
  }

  #differenceOf(outputs: Outputs, leewayFor: (output: number) => Leeway): string | undefined {
    return this.#source.outputs
      .map((output, i) =>
        differenceFrom(output, this.#expected[i], { data: outputs[i], extents: output.extents }, leewayFor(i)),
      )
      .find((difference) => difference !== undefined);
  }
}
