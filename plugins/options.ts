/** A mistake in a plugin's options. The command prints it as one line. */
export function setupError(message: string): Error {
  return Object.assign(new Error(message), { name: "SetupError" });
}

/** Throws unless `options` has only these keys. A misspelled `audience` must not go unchecked. */
export function checkOptions(owner: string, options: object | undefined, keys: string[]): void {
  const unknown = Object.keys(options ?? {}).find((key) => !keys.includes(key));
  if (unknown) throw setupError(`${owner} has no option ${unknown}. It has ${keys.join(", ")}.`);
}
