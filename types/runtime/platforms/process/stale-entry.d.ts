/** Lists the paths of an application's route files, and its YAML files as `name#hash`. */
export declare function sourcesOf(dir: string): string[];
/** Throws if a route file was added, or YAML changed, since the build. Skipped in a bundle. */
export declare function refuseStaleEntry(entryUrl: string, built: readonly string[] | undefined): void;
