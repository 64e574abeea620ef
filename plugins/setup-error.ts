/** A mistake in the options of a plugin or of middleware. The command prints it as one line. */
export function setupError(message: string): Error {
  return Object.assign(new Error(message), { name: "SetupError" });
}

/**
 * Throws unless `options` has only these `keys`, and a value for each of the `securityKeys` that it
 * has. A misspelled `audience`, or one from a missing variable, must not mean "check nothing".
 */
export function checkOptions(
  owner: string,
  options: object | undefined,
  keys: readonly string[],
  securityKeys: readonly string[] = [],
): void {
  for (const [key, value] of Object.entries(options ?? {})) {
    if (!keys.includes(key)) {
      throw setupError(`${owner} has no option ${key}. It has ${keys.join(", ")}.`);
    }
    if (value === undefined && securityKeys.includes(key)) {
      throw setupError(
        `${owner}'s ${key} is undefined. Is an environment variable missing? Give it a value, or leave it out.`,
      );
    }
  }
}
