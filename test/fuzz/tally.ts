/** Counts what became of a campaign's cases, and says whether that is a pass. */
import type { Outcome } from "./trial.ts";

export interface Failure {
  /** With `cases: 1`, this seed gives the case again. */
  readonly seed: number;
  readonly reason: string;
  readonly detail: string;
  /** A TypeScript program that shows the failure. */
  readonly program: string;
}

/** A campaign in which a smaller share of the cases ran has shown too little to pass. */
const leastShareRun = 0.85;

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

export class Tally {
  readonly legal = { cases: 0, agreed: 0 };
  readonly daring = { cases: 0, agreed: 0 };
  readonly refusals = new Map<string, number>();
  readonly failures: Failure[] = [];

  count(outcome: Outcome, isDaring: boolean): void {
    const kind = isDaring ? this.daring : this.legal;
    kind.cases++;
    if (outcome.kind === "agreed") kind.agreed++;
    if (outcome.kind === "refused") this.refusals.set(outcome.reason, (this.refusals.get(outcome.reason) ?? 0) + 1);
  }

  get cases(): number {
    return this.legal.cases + this.daring.cases;
  }

  get agreed(): number {
    return this.legal.agreed + this.daring.agreed;
  }

  /** The share of the cases that ran, and gave the interpreter's result. */
  get shareRun(): number {
    return this.agreed / Math.max(this.cases, 1);
  }

  get passed(): boolean {
    return this.failures.length === 0 && this.shareRun >= leastShareRun;
  }

  get summary(): string {
    const { cases, agreed, legal, daring, failures, shareRun } = this;
    const refused = cases - agreed - failures.length;
    return [
      `${cases} cases: ${agreed} ran and agreed (${percent(shareRun)}), ${refused} were refused, ${failures.length} failed.`,
      `  legal: ${legal.agreed} of ${legal.cases} ran`,
      `  daring: ${daring.agreed} of ${daring.cases} ran`,
      ...[...this.refusals].sort((a, b) => b[1] - a[1]).map(([code, count]) => `  refused ${count}: ${code}`),
      ...(shareRun < leastShareRun ? [`Too few cases ran: a pass needs ${percent(leastShareRun)}.`] : []),
    ].join("\n");
  }
}
