import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Lists the files that the last build wrote. The leading dot keeps it from being served. */
const RECORD = ".built.json";

/**
 * Removes the last build's leftover files from `folder`. Vite would empty the whole folder, but
 * users keep their own files in `public/`. Files copied from `staticFolder` count as output.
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
