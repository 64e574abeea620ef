/**
 * Throws unless `name` is a string. Callers in JavaScript whose name is missing, or is an object,
 * would otherwise all share whatever it names. `what` begins the error's message.
 */
export function checkName(what: string, name: unknown): void {
  if (typeof name === "string") return;
  throw new TypeError(`${what} must be a string, not ${name === null ? "null" : typeof name}.`);
}
