/** The paths of an application's route files, and of its YAML files, each with `#` and a hash. */
export declare function sourcesOf(dir: string): string[];
/**
 * Throws if the folder of the `server.gen.ts` at `entryUrl` has a source that the build did not see.
 * A bundle has another name, and no sources to compare.
 */
export declare function refuseStaleEntry(entryUrl: string, built: readonly string[] | undefined): void;
