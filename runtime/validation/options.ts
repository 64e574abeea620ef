import { SetupError } from "../base/errors.ts";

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
  for (const key in options) {
    if (keys.includes(key)) continue;
    throw new SetupError(`${owner} has no option ${key}. It has ${keys.join(", ")}.`);
  }
  if (options) refuseUndefined(owner, options, securityKeys);
}

/** Throws if one of these keys is there, but `undefined`. */
export function refuseUndefined(owner: string, options: object, keys: readonly string[]): void {
  for (const key of keys) {
    if (!(key in options) || Reflect.get(options, key) !== undefined) continue;
    throw new SetupError(
      `${owner}: ${key} is undefined. Is an import or an environment variable missing? Give it a value, or leave it out.`,
    );
  }
}
