import { readFileSync } from "node:fs";
import { relative } from "node:path";

const DATABASE =
  /^import (?!type\b)[^;]*?["'](?:npm:)?((?:bun|node):sqlite|better-sqlite3|sqlite3|pg|postgres|mysql2(?:\/promise)?|ioredis|redis|mongodb|mongoose|@prisma\/client|@libsql\/client)["']/m;

/** Warns of each of these modules, which have just run again, that may have opened a database again. */
export function warnOfReopened(dir: string, paths: readonly string[]): void {
  for (const path of paths) {
    const [, driver] = DATABASE.exec(sourceOf(path)) ?? [];
    if (!driver) continue;
    console.warn(
      `${
        relative(dir, path)
      } imports ${driver}, and has run again. What it opened before is still open. ` +
        "Open a database in a module that imports nothing of yours, or close it in a plugin's unregister.",
    );
  }
}

function sourceOf(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}
