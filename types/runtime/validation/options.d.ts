/**
 * Throws unless `options` has only these `keys`, and a value for each of the `securityKeys` that it
 * has. A misspelled `audience`, or one from a missing variable, must not mean "check nothing".
 */
export declare function checkOptions(owner: string, options: object | undefined, keys: readonly string[], securityKeys?: readonly string[]): void;
/** Throws if one of these keys is there, but `undefined`. */
export declare function refuseUndefined(owner: string, options: object, keys: readonly string[]): void;
