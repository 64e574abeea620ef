import { existsSync, mkdtempSync, rmdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { messageOf, SetupError } from "../../base/errors.ts";
import { DEFAULT_FILE } from "../../settings/defaults.ts";
import { makePrivateFolder } from "../../stores/private-files.ts";

export function hasDefaultFile(dir: string): boolean {
  return existsSync(resolve(dir, DEFAULT_FILE));
}

/** Tries a real write, because file modes do not show read-only mounts or Deno's permissions. */
export function checkDefaultFile(dir: string): void {
  const folder = dirname(resolve(dir, DEFAULT_FILE));
  for (let tries = 1;; tries++) {
    try {
      return tryWriting(folder);
    } catch (error) {
      // Another process that makes the same check may have just removed the folder.
      if ((error as { code?: string }).code === "ENOENT" && tries < 5) continue;
      throw new SetupError(
        `The default store, ${DEFAULT_FILE}, could not be made in ${resolve(dir)}: ${
          messageOf(error)
        }. Let the server write there, or set store to another place, or to "memory" to keep nothing.`,
      );
    }
  }
}

function tryWriting(folder: string): void {
  const existed = existsSync(folder);
  makePrivateFolder(folder);
  rmdirSync(mkdtempSync(join(folder, ".check-")));
  try {
    if (!existed) rmdirSync(folder);
  } catch {
    // Another process has put its store there meanwhile.
  }
}
