/** A saved run: the figures of one checkout. */

export const figures = ["seconds", "compileSeconds", "packets", "cycles"] as const;
export type Figure = (typeof figures)[number];

/** A case has the figures that were measured, or the reason that it has none. */
export type Result = Readonly<Partial<Record<Figure, number>>> & { readonly error?: string };

export interface Run {
  readonly checkout: string;
  readonly machine: string;
  readonly cases: Readonly<Record<string, Result>>;
}

const stamp = { format: "bitloom-bench", version: 1 } as const;

export const runText = (run: Run): string => `${JSON.stringify({ ...stamp, ...run }, null, 2)}\n`;

function isResult(value: Result | null): boolean {
  if (typeof value !== "object" || value === null) return false;
  return figures.every(
    (figure) => value[figure] === undefined || (Number.isFinite(value[figure]) && value[figure] > 0),
  );
}

export function parseRun(bytes: Uint8Array, path: string): Run {
  const refusal = (why: string): Error => new Error(`${path} ${why}`);
  let data: (Run & { format: string; version: number }) | null;
  try {
    // The decoder drops a byte order mark.
    data = JSON.parse(new TextDecoder().decode(bytes));
  } catch (cause) {
    throw refusal(`is not JSON: ${(cause as Error).message}`);
  }
  if (data?.format !== stamp.format) throw refusal("is not a run that --save wrote.");
  if (data.version !== stamp.version)
    throw refusal(`has version ${data.version}, and only ${stamp.version} can be read.`);
  const { checkout, machine, cases } = data;
  if (typeof cases !== "object" || cases === null) throw refusal("has no cases.");
  const damaged = Object.keys(cases).find((name) => !isResult(cases[name]));
  if (damaged !== undefined) throw refusal(`has a damaged figure for "${damaged}".`);
  return { checkout, machine, cases };
}
