import type { Host, PublicFiles } from "../../app/host.ts";
import { systemClock } from "../../base/clock.ts";
import { openAppStore } from "./app-store.ts";
import { checkRuntime } from "./oldest.ts";
import { openEngine } from "./open.ts";
import { stopAsFailed } from "./signals.ts";

/** A Bun or Deno process, in which paths start from `dir`. */
export function processHost(dir: string, files?: PublicFiles): Host {
  checkRuntime();
  return {
    dir,
    files,
    clock: systemClock,
    openStore: (_setting, options, request) => openAppStore(dir, options, request),
    openEngine: (node, request) =>
      request.settings.engine === "local" ? undefined : openEngine(dir, node, request),
    stopAsFailed,
  };
}
