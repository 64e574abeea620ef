/**
 * Runs an application that needs no folder. The entry that `topicwire build --target bun` or
 * `--target deno` writes calls this.
 *
 * @module
 */
import type { Built } from "../api/built.ts";
import { refuseStaleEntry } from "./process/stale-entry.ts";
import { type Server } from "./serve.ts";
export { refuseStaleEntry };
/**
 * Serves it, with settings from the environment, and prints the URL. If it cannot, the process
 * exits. `sources` are the files that the build of the entry at `entryUrl` has seen.
 */
export declare function start(built: Built, entryUrl: string, sources: readonly string[]): Promise<Server>;
