/**
 * Throws if `options` has a key outside `keys`, or sets one of `securityKeys` to undefined. A typo
 * or a missing environment variable must not silently turn off a check such as `audience`.
 */
export declare function checkOptions(owner: string, options: object | undefined, keys: readonly string[], securityKeys?: readonly string[]): void;
export declare function refuseUndefined(owner: string, options: object, keys: readonly string[]): void;
