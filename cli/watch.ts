import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

const POLL_MS = 150;
/** A file system's clock runs a little behind. */
const CLOCK_SLACK_MS = 10;
const DEEPEST = 12;

/**
 * The source files below a folder, apart from packages and hidden ones. `globSync` would not do,
 * because on Deno 2.8 it cannot follow a link to a folder.
 */
export function sourcesIn(folder: string, depth: number = 0): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      if (/^\.|^node_modules$|\.gen\.ts$/.test(entry.name)) return [];
      if (/\.([cm]?[jt]sx?|json|ya?ml)$/i.test(entry.name)) return [path];
      return entry.isFile() || depth === DEEPEST ? [] : sourcesIn(path, depth + 1);
    });
  } catch {
    return [];
  }
}

function stampOf(path: string): { stamp: string; changedAt: number } {
  try {
    const { mtimeMs, size } = statSync(path);
    return { stamp: `${mtimeMs} ${size}`, changedAt: mtimeMs };
  } catch {
    return { stamp: "", changedAt: 0 };
  }
}

/**
 * Calls `changed` with the files that have come, gone or been written. A file that is new among
 * `routes` is news by itself. One that is new among `others` may just have been imported.
 *
 * This polls, because recursive `fs.watch` misses a new guard in a linked folder, cannot leave out
 * `node_modules`, and gives no events in some mounted folders.
 */
export async function watch(
  since: number,
  routes: () => string[],
  others: () => string[],
  changed: (paths: string[]) => Promise<unknown>,
): Promise<never> {
  const stamps = new Map<string, string>();
  for (let first = true;; first = false) {
    const [now, news] = [Date.now(), new Set(routes())];
    const paths = [...new Set([...stamps.keys(), ...news, ...others()])].filter((path) => {
      const [{ stamp, changedAt }, before] = [stampOf(path), stamps.get(path)];
      stamps.set(path, stamp);
      return before === undefined
        ? changedAt > since - CLOCK_SLACK_MS || (!first && news.has(path))
        : before !== stamp;
    });
    since = now;
    if (paths.length > 0) await changed(paths);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
