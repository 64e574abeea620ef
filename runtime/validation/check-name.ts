/** Throws unless `name` is a string. Undefined or object names would otherwise all collide. */
export function checkName(what: string, name: unknown): void {
  if (typeof name === "string") return;
  throw new TypeError(`${what} must be a string, not ${name === null ? "null" : typeof name}.`);
}
