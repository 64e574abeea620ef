/**
 * Runs an application that needs no folder. The entry that `topicwire build --target bun` or
 * `--target deno` writes calls this.
 *
 * @module
 */

import type { Built } from "../api/built.ts";
import { assembleBuilt } from "../build/built.ts";
import { filesOf } from "../build/built-files.ts";
import { processHost } from "./process/host.ts";
import { environment } from "./process/signals.ts";
import { serve, type Server } from "./serve.ts";

/** Serves it, with settings from the environment, and prints the URL. */
export async function start(built: Built): Promise<Server> {
  const server = serve(await assembleBuilt(built, environment(), processHost(".", filesOf(built))));
  console.log(`Topicwire is listening on ${server.url}`);
  return server;
}
