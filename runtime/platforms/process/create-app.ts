import type { AppOptions } from "../../api/app-options.ts";
import type { App } from "../../api/app.ts";
import type { Routes } from "../../api/definitions.ts";
import { assemble } from "../../app/assemble.ts";
import { environmentLayer } from "../../settings/environment.ts";
import { processHost } from "./host.ts";
import { environment } from "./signals.ts";

/** Makes an application and boots its plugins. Environment variables override its settings. */
export async function createApp(options: AppOptions & { routes?: Routes } = {}): Promise<App> {
  return await assemble(options, "createApp", [environmentLayer(environment())], processHost("."));
}
