import { parseArgs } from "node:util";
import type { ArgsDef } from "citty";
import { UsageError } from "./failure.ts";

export const dir = {
  type: "positional",
  description: "The folder that holds topics/",
  default: ".",
} as const;

export const types = {
  type: "string",
  valueHint: "file",
  description: "Also write the type Routes to this file, for a front end; it imports nothing",
} as const;

export const store = {
  type: "string",
  description:
    "sqlite:PATH, file:DIR, memory, or a postgres, mysql or redis URL (default: sqlite:data/app.db, or the engine's Redis)",
} as const;

export const engine = {
  type: "string",
  description: "local (the default), or a redis URL for a cluster",
} as const;

export const json = { type: "boolean", description: "Print JSON" } as const;

export const url = {
  type: "string",
  description: "The server's address",
  default: "http://127.0.0.1:7654",
} as const;

/** citty accepts unknown flags, missing values and extra arguments, so check for those first. */
export function checkArguments(known: ArgsDef, args: string[]): void {
  const flags = Object.entries(known).filter(([, { type }]) => type !== "positional");
  const options = Object.fromEntries(
    flags.map(([name, { type }]) =>
      [name, { type: type === "boolean" ? type : "string" }] as const
    ),
  );
  let words: string[];
  try {
    words = parseArgs({ args, options, allowPositionals: true }).positionals;
  } catch (error) {
    const list = flags.map(([name]) => `--${name}`).join(", ") || "none";
    // parseArgs always advises `--`, but an unknown flag is a typo unless it is a negative number.
    const cause = args.some((each) => /^-\d/.test(each))
      ? "Write -- before an argument that is a negative number"
      : (error as Error).message.replace(/\. To specify a positional.*|\.$/, "");
    throw new UsageError(`${cause.replaceAll("\n", " ")}. The flags are ${list}.`);
  }
  const extra = words[Object.keys(known).length - flags.length];
  if (extra !== undefined) throw new UsageError(`Unexpected argument ${JSON.stringify(extra)}.`);
}
