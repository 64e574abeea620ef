import { SetupError } from "../base/errors.ts";

/**
 * Throws if `options` has a key outside `keys`, or sets one of `securityKeys` to undefined. A typo
 * or a missing environment variable must not silently turn off a check such as `audience`.
 */
export function checkOptions(
  owner: string,
  options: object | undefined,
  keys: readonly string[],
  securityKeys: readonly string[] = [],
): void {
  for (const key in options) {
    if (keys.includes(key)) continue;
    throw new SetupError(`${owner} has no option ${key}. It has ${keys.join(", ")}.`);
  }
  if (options) refuseUndefined(owner, options, securityKeys);
}

export function refuseUndefined(owner: string, options: object, keys: readonly string[]): void {
  for (const key of keys) {
    if (!(key in options) || Reflect.get(options, key) !== undefined) continue;
    throw new SetupError(
      `${owner}: ${key} is undefined. Is an import or an environment variable missing? Give it a value, or leave it out.`,
    );
  }
}
