/** A misspelled `retry` or `token` must not be taken for one that was left out. `keys` has spaces between. */
export function checkOptions(owner: string, options: object, keys: string): void {
  const unknown = Object.keys(options).find((key) => !keys.split(" ").includes(key));
  if (unknown) throw new TypeError(`${owner} has no option ${unknown}. It has: ${keys}.`);
}
