import type { Host, PublicFiles } from "../../app/host.ts";
import { systemClock } from "../../base/clock.ts";
import { checkRuntime } from "./oldest.ts";
import { openEngine, openStore } from "./open.ts";

/** A Bun or Deno process, in which paths start from `dir`. */
export function processHost(dir: string, files?: PublicFiles): Host {
  checkRuntime();
  return {
    dir,
    files,
    clock: systemClock,
    openStore: (setting, options, own) => openStore(setting, dir, options, own),
    openEngine: (setting, node, keyBytes) =>
      setting === "local" ? undefined : openEngine(setting, dir, node, keyBytes),
  };
}
