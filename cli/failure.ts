/** The command line itself is wrong. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

/** Prints why a command failed. Only a fault in code comes with a stack trace. */
export function explain(error: unknown): void {
  if (
    error instanceof Error &&
    ["UsageError", "SetupError", "CLIError", "ClientError"].includes(error.name)
  ) {
    console.error(`topicwire: ${error.message}`);
    if (error.cause !== undefined) console.error(error.cause);
  } else console.error(error);
}
