import type { Host, PublicFiles } from "../../app/host.ts";
import { systemClock } from "../../base/clock.ts";
import { openAppStore } from "./app-store.ts";
import { openEngine } from "./open.ts";
import { checkRuntime } from "./runtime-version.ts";
import { stopAsFailed } from "./signals.ts";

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
