/**
 * Runs a built application, without its source folder. This module is called by the entry that
 * `topicwire build --target bun` or `--target deno` writes.
 *
 * @module
 */

import process from "node:process";
import type { Built } from "../api/built.ts";
import { filesOf } from "../build/built-files.ts";
import { assembleBuilt } from "../build/built.ts";
import { log } from "../logging/log.ts";
import { processHost } from "./process/host.ts";
import { environment } from "./process/signals.ts";
import { refuseStaleEntry } from "./process/stale-entry.ts";
import { serve, type Server } from "./serve.ts";

export { refuseStaleEntry };

/**
 * Serves a built application, with settings from the environment, and prints the URL. Exits the
 * process on failure. `sources` are the files that the build of the entry at `entryUrl` saw.
 */
export async function start(
  built: Built,
  entryUrl: string,
  sources: readonly string[],
): Promise<Server> {
  try {
    refuseStaleEntry(entryUrl, sources);
    const host = processHost(".", filesOf(built));
    const server = serve(await assembleBuilt(built, environment(), host));
    console.log(`Topicwire is listening on ${server.url}`);
    return server;
  } catch (error) {
    // The logger hides passwords in the error, whereas Bun or Deno would print them.
    log.error("Topicwire could not start: {error}", { error });
    process.exit(1);
  }
}
