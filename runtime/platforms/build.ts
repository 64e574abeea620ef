/**
 * What `topicwire build` does, for scripts of your own.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { resolveSettings } from "../app/resolve-settings.ts";
import * as entries from "../build/entries.ts";
import { MANIFEST, manifestOf } from "../build/manifest.ts";
import { AppFolder } from "./app-folder.ts";
import * as files from "./files.ts";

export interface BuildOptions {
  /** Also writes an entry that needs no folder: a Worker's, or a server's for Bun or Deno. */
  target?: "cloudflare" | "bun" | "deno";
}

/** Writes `topics.gen.ts`, and what the target needs, into `dir`. Gives the files' names. */
export async function build(dir: string | URL, { target }: BuildOptions = {}): Promise<string[]> {
  const folder = new AppFolder(dir);
  folder.loadEnvFile();
  const outputs = new Map([[MANIFEST, manifestOf(await folder.routes())]]);
  if (target === "cloudflare") {
    outputs.set(entries.WORKER_ENTRY, entries.workerEntry(await inputsOf(folder)));
    if (
      !["jsonc", "json", "toml"].some((ending) => files.kindOf(folder.path(`wrangler.${ending}`)))
    ) {
      outputs.set("wrangler.jsonc", entries.wranglerConfig(files.basename(folder.root)));
    }
  } else if (target) outputs.set(entries.SERVER_ENTRY, entries.serverEntry(await inputsOf(folder)));
  for (const [name, text] of outputs) files.writeIfChanged(folder.path(name), text);
  return [...outputs.keys()];
}

// app.ts is not imported here, because it may need secrets that only the deployment has.
async function inputsOf(folder: AppFolder): Promise<entries.Inputs> {
  const settings = folder.settings();
  resolveSettings([settings]);
  const read = folder.publicFiles();
  const encoded = read &&
    await Promise.all(
      folder.publicPaths().map(async (
        path,
      ) => [path, Buffer.from(await read(path) ?? []).toString("base64")]),
    );
  return {
    appFile: folder.appFile,
    settings: settings.values as object,
    files: encoded && Object.fromEntries(encoded),
  };
}
