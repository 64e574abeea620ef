/** Lists the paths of an application's route files, and its YAML files as `name#hash`. */
export declare function sourcesOf(dir: string): string[];
/** Throws if the entry's folder has a source that is not in `built`. Does nothing in a bundle. */
export declare function refuseStaleEntry(entryUrl: string, built: readonly string[]): void;
