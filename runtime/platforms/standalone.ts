/**
 * Runs an application that needs no folder. The entry that `topicwire build --target bun` or
 * `--target deno` writes calls this.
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
 * Serves it, with settings from the environment, and prints the URL. If it cannot, the process
 * exits. `sources` are the files that the build of the entry at `entryUrl` has seen.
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
    // The runtime would print the error as it is, with any password that it quotes.
    log.error("Topicwire could not start: {error}", { error });
    process.exit(1);
  }
}
