export interface Flag {
  readonly takesValue: boolean;
  /** Absent if any value will do. */
  readonly choices?: readonly string[];
  readonly default?: string;
}

export interface Usage {
  /** Whether each is required. */
  readonly operands: readonly boolean[];
  readonly flags: Readonly<Record<string, Flag>>;
  readonly commands: readonly string[];
}

/** The entries under a heading, each on one line. */
function section(help: string, heading: string): string[] {
  const [, body = ""] = help.match(new RegExp(`^${heading}:\\n((?: .*\\n?)*)`, "m")) ?? [];
  return body
    .replace(/\n {3,}/g, " ")
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
}

/** What a command's `--help` says that it takes. */
export function usageOf(help: string): Usage {
  const flags = section(help, "Options").flatMap((entry) => {
    const [spellings] = entry.split("  ");
    const flag: Flag = {
      takesValue: spellings.includes("<"),
      choices: entry
        .match(/\(choices: ("[^"]*"(?:, "[^"]*")*)/)?.[1]
        .replaceAll('"', "")
        .split(", "),
      default: entry.match(/default: ("[^"]*"|[\w.]+)\)/)?.[1].replaceAll('"', ""),
    };
    return (spellings.match(/(?<![\w<-])-[\w-]+/g) ?? []).map((name) => [name, flag]);
  });
  const operands = help.split("\n")[0].match(/<.*?>|\[(?!options\]).*?\]/g) ?? [];
  return {
    operands: operands.map((operand) => operand.startsWith("<")),
    flags: Object.fromEntries(flags),
    commands: section(help, "Commands")
      .map((entry) => entry.split(" ")[0])
      .filter((name) => name !== "help"),
  };
}
