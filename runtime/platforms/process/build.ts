/**
 * What `topicwire build` does, for scripts of your own.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { createHash, randomUUID } from "node:crypto";
import { MANIFEST, manifestOf } from "../../build/manifest.ts";
import { resolveSettings } from "../../settings/resolve.ts";
import { AppFolder } from "./app-folder.ts";
import type { PublicFolder } from "./public-folder.ts";
import * as entries from "../../build/entries.ts";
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
    outputs.set(
      entries.WORKER_ENTRY,
      entries.workerEntry({ ...await inputsOf(folder), id: randomUUID() }),
    );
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
  const source = folder.publicFolder();
  return {
    appFile: folder.appFile,
    settings: settings.values as object,
    ...source && await embed(source),
  };
}

async function embed(source: PublicFolder): Promise<Pick<entries.Inputs, "files" | "versions">> {
  const [encoded, versions] = [new Map<string, string>(), new Map<string, string>()];
  for (const path of await source.paths()) {
    const bytes = files.readBytes((await source.locate(path))!, `public/${path}`);
    encoded.set(path, Buffer.from(bytes).toString("base64"));
    versions.set(path, createHash("sha256").update(bytes).digest("base64url").slice(0, 22));
  }
  return { files: Object.fromEntries(encoded), versions: Object.fromEntries(versions) };
}
