import * as v from "valibot";
import type { App } from "../api/app.ts";
import type { AppOptions } from "../api/app-options.ts";
import type { Routes } from "../api/definitions.ts";
import type { Settings } from "../api/settings.ts";
import type { OpenStore } from "../api/store-driver.ts";
import { SetupError } from "../base/errors.ts";
import { aFunction, checkShape, middlewareList } from "../base/shape.ts";
import { DEFAULTS, type SettingsLayer } from "../settings/defaults.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { OWN_STORE } from "../stores/own.ts";
import type { Core } from "./core.ts";
import type { Host } from "./host.ts";
import { openCore } from "./open-core.ts";

const codeShape = v.object({
  plugins: v.optional(v.array(v.unknown(), "must be an array")),
  middleware: v.optional(middlewareList),
  shard: v.optional(aFunction),
  endpoints: v.optional(v.record(v.string(), v.unknown(), "must be an object of paths")),
  routes: v.optional(v.custom(
    (routes) => Object.prototype.toString.call(routes) === "[object Object]",
    "must be an object of route files, such as await scanTopics(dir) gives",
  )),
});

/**
 * Errors call the options `where`. Each of the `stronger` layers overrides what is before it. A host
 * that sleeps brings its connections back in `restore`, when routes are in place and before plugins boot.
 */
export async function assemble(
  options: AppOptions & { routes?: Routes },
  where: string,
  stronger: readonly SettingsLayer[],
  host: Host,
  restore?: (core: Core) => void,
): Promise<App> {
  const settings = settingsOf(options, where, stronger);
  const core = await openCore(settings, host, ownStoreOf(options), options.endpoints ?? {});
  const { plugins = [], middleware = [], routes = {} } = options;
  try {
    core.setRoutes(routes);
    await core.plugins.add(plugins, () => {
      restore?.(core);
      return core.engine.lingeringTopics().then((topics) => core.adopt(topics));
    });
    core.use([middleware].flat());
    core.phase.started = true;
  } catch (error) {
    await core.stop();
    throw error;
  }
  return core.app;
}

export function settingsOf(
  options: AppOptions,
  where: string,
  stronger: readonly SettingsLayer[],
): Settings {
  if (typeof options !== "object" || options === null) {
    throw new SetupError(`${where}: the options must be an object.`);
  }
  checkShape(codeShape, options, where);
  const values = Object.fromEntries(
    Object.entries(options).filter(([key]) => !Object.hasOwn(codeShape.entries, key)),
  );
  if (!ownStoreOf(options)) return resolveSettings([{ values, where }, ...stronger]);
  const layers = [{ values: { ...values, store: undefined }, where }, ...stronger];
  return resolveSettings(layers, { ...DEFAULTS, store: OWN_STORE });
}

export function ownStoreOf({ store }: AppOptions): OpenStore | undefined {
  return typeof store === "function" ? store : undefined;
}
