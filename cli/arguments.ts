import { type ArgsDef, parseArgs } from "citty";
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

/** citty lets unknown flags and extra words pass, and a misspelled flag must not. */
export function rejectUnknown(known: ArgsDef, rawArgs: string[]): void {
  const args = parseArgs(rawArgs, known);
  const names = Object.keys(known);
  const flags = names.filter((name) => known[name]!.type !== "positional");
  // citty gives each flag under its camel-case name as well.
  const fold = (name: string): string => name.replaceAll("-", "").toLowerCase();
  const spellings = new Set(["_", ...names.map(fold)]);
  const unknown = Object.keys(args).find((name) => !spellings.has(fold(name)));
  if (unknown !== undefined) {
    const list = flags.map((flag) => `--${flag}`).join(", ") || "none";
    const flag = (unknown.length === 1 ? "-" : "--") + unknown;
    throw new UsageError(`There is no flag ${flag}. The flags are ${list}.`);
  }
  const extra = args._[names.length - flags.length];
  if (extra !== undefined) throw new UsageError(`Unexpected argument ${JSON.stringify(extra)}.`);
}
