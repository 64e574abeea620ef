/**
 * Runs a built application, without its source folder. This module is called by the entry that
 * `topicwire build --target bun` or `--target deno` writes.
 *
 * @module
 */
import type { Built } from "../api/built.ts";
import { refuseStaleEntry } from "./process/stale-entry.ts";
import { type Server } from "./serve.ts";
export { refuseStaleEntry };
/**
 * Serves a built application, with settings from the environment, and prints the URL. Exits the
 * process on failure. `sources` are the files that the build of the entry at `entryUrl` saw.
 */
export declare function start(built: Built, entryUrl: string, sources: readonly string[]): Promise<Server>;
