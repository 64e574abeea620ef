/** Throws for an option not in the space-separated `keys`, so that a typo is not ignored. */
export function checkOptions(owner: string, options: object, keys: string): void {
  const unknown = Object.keys(options).find((key) => !keys.split(" ").includes(key));
  if (unknown) throw new TypeError(`${owner} has no option ${unknown}. It has: ${keys}.`);
}
