import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import type { Built } from "../../api/built.ts";
import * as files from "./files.ts";
import type { PublicFolder } from "./public-folder.ts";

/** Wrangler treats these names as configuration, and would not upload them as assets. */
const NO_ASSET = /^(_headers|_redirects|_worker\.js)(\/|$)/;

export async function packPublicFiles(
  source: PublicFolder,
  assetsFolder: string | undefined,
): Promise<Pick<Built, "files" | "assets" | "versions">> {
  const [embedded, versions] = [new Map<string, string>(), new Map<string, string>()];
  const sizes = new Map<string, number>();
  for (const path of await source.paths()) {
    const bytes = files.readBytes((await source.locate(path))!, `public/${path}`);
    versions.set(path, createHash("sha256").update(bytes).digest("base64url").slice(0, 22));
    if (assetsFolder && !NO_ASSET.test(path)) {
      const copy = files.join(assetsFolder, path);
      mkdirSync(files.dirname(copy), { recursive: true });
      writeFileSync(copy, bytes);
      sizes.set(path, bytes.length);
    } else embedded.set(path, bytes.toBase64());
  }
  return {
    files: Object.fromEntries(embedded),
    assets: assetsFolder ? Object.fromEntries(sizes) : undefined,
    versions: Object.fromEntries(versions),
  };
}
