import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** It is hidden, so it is not served. */
const RECORD = ".built.json";

/**
 * Removes from `folder` what the last build wrote and this one has not. Vite would empty the folder,
 * but `public/` is where people put their own files. Vite copies those of `staticFolder` in.
 */
export function removeOldOutput(folder, written, staticFolder) {
  const copied = staticFolder && existsSync(staticFolder)
    ? readdirSync(staticFolder, { recursive: true })
      .filter((path) => statSync(join(staticFolder, path)).isFile())
    : [];
  const [record, current] = [join(folder, RECORD), new Set([...written, ...copied])];
  for (const path of existsSync(record) ? JSON.parse(readFileSync(record, "utf8")) : []) {
    if (!current.has(path)) rmSync(join(folder, path), { force: true });
  }
  writeFileSync(record, JSON.stringify([...current]));
}
