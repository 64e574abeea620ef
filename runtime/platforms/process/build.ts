/**
 * What `topicwire build` does, for scripts of your own.
 *
 * @module
 */

import { randomUUID } from "node:crypto";
import { mkdirSync, rmSync } from "node:fs";
import * as entries from "../../build/entries.ts";
import { MANIFEST, manifestOf } from "../../build/manifest.ts";
import { resolveSettings } from "../../settings/resolve.ts";
import { AppFolder } from "./app-folder.ts";
import * as files from "./files.ts";
import { packPublicFiles } from "./pack-public-files.ts";
import { sourcesOf } from "./stale-entry.ts";
import { checkWranglerConfig, wranglerBuild, wranglerConfigIn } from "./wrangler-config.ts";

export interface BuildOptions {
  /** Also writes an entry that needs no folder: a Worker's, or a server's for Bun or Deno. */
  target?: "cloudflare" | "bun" | "deno";
}

/** Writes `topics.gen.ts`, and what the target needs, into `dir`. Returns the files' names. */
export async function build(dir: string | URL, { target }: BuildOptions = {}): Promise<string[]> {
  const folder = new AppFolder(dir);
  folder.loadEnvFile();
  const outputs = new Map([[MANIFEST, manifestOf(await folder.routes())]]);
  if (target === "cloudflare") {
    const inputs = await inputsOf(folder, emptiedAssets(folder));
    outputs.set(entries.WORKER_ENTRY, entries.workerEntry({ ...inputs, id: randomUUID() }));
    const config = wranglerConfigIn(folder.root);
    if (config) checkWranglerConfig(folder.root, config, inputs.assets !== undefined);
    else {
      const name = files.basename(folder.root);
      outputs.set("wrangler.jsonc", entries.wranglerConfig(name, wranglerBuild(folder.root)));
    }
  } else if (target) {
    const forBun = target === "bun";
    const entry = entries.serverEntry(await inputsOf(folder), sourcesOf(folder.root), forBun);
    outputs.set(entries.SERVER_ENTRY, entry);
    if (forBun) outputs.set(entries.BUNDLE_CHECK, entries.bundleCheck());
  }
  for (const [name, text] of outputs) files.writeIfChanged(folder.path(name), text);
  return [...outputs.keys()];
}

// app.ts is not imported here, because it may need secrets that only the deployment has.
async function inputsOf(folder: AppFolder, assetsFolder?: string): Promise<entries.Inputs> {
  const settings = folder.settings();
  resolveSettings([settings]);
  const source = folder.publicFolder();
  return {
    appFile: folder.appFile,
    settings: settings.values as object,
    ...source && await packPublicFiles(source, assetsFolder),
  };
}

function emptiedAssets(folder: AppFolder): string {
  const path = folder.path(entries.ASSETS.directory);
  rmSync(path, { recursive: true, force: true });
  mkdirSync(path, { recursive: true });
  // Give the folder its own .gitignore, so that the project's need not list it.
  files.writeIfChanged(files.join(path, "../.gitignore"), "*\n");
  return path;
}
