/** A mistake in a plugin's options. The command prints it as one line. */
export function setupError(message: string): Error {
  return Object.assign(new Error(message), { name: "SetupError" });
}
