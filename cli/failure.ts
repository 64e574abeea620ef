import { inspect } from "node:util";
import { hideSecrets } from "../portable.ts";

export class UsageError extends Error {
  override readonly name = "UsageError";
}

/** Prints why a command failed. Only an unexpected error is printed with a stack trace. */
export function explain(error: unknown): void {
  if (
    error instanceof Error &&
    ["UsageError", "SetupError", "CLIError", "ClientError"].includes(error.name)
  ) {
    print(`topicwire: ${error.message}`);
    if (error.cause !== undefined) print(error.cause);
  } else print(error);
}

function print(value: unknown): void {
  // Only Bun's own inspect shows where in the source Bun found a syntax error.
  const describe = "Bun" in globalThis ? Bun.inspect : inspect;
  console.error(hideSecrets(typeof value === "string" ? value : describe(value)));
}
