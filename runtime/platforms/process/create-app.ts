import type { App } from "../../api/app.ts";
import type { AppOptions } from "../../api/app-options.ts";
import type { Routes } from "../../api/definitions.ts";
import { assemble } from "../../app/assemble.ts";
import type { Host, PublicFiles } from "../../app/host.ts";
import { systemClock } from "../../base/clock.ts";
import { environmentLayer } from "../../settings/environment.ts";
import { checkRuntime } from "./oldest.ts";
import { openEngine, openStore } from "./open.ts";
import { environment } from "./signals.ts";

/** Makes an application and boots its plugins. Environment variables override its settings. */
export async function createApp(options: AppOptions & { routes?: Routes } = {}): Promise<App> {
  return await assemble(options, "createApp", [environmentLayer(environment())], processHost("."));
}

/** A Bun or Deno process, in which paths start from `dir`. */
export function processHost(dir: string, files?: PublicFiles): Host {
  checkRuntime();
  return {
    dir,
    files,
    clock: systemClock,
    openStore: (setting, options, own) => openStore(setting, dir, options, own),
    openEngine: (setting, node, keyBytes) => openEngine(setting, dir, node, keyBytes),
  };
}
