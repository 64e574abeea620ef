/**
 * Runs an application that needs no folder. The entry that `topicwire build --target bun` or
 * `--target deno` writes calls this.
 *
 * @module
 */
import type { Built } from "../api/built.ts";
import { type Server } from "./serve.ts";
export { refuseStaleEntry } from "./process/stale-entry.ts";
/** Serves it, with settings from the environment, and prints the URL. If it cannot, the process exits. */
export declare function start(built: Built): Promise<Server>;
