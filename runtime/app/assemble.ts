import * as v from "valibot";
import type { App } from "../api/app.ts";
import type { AppOptions } from "../api/app-options.ts";
import type { Routes } from "../api/definitions.ts";
import type { Settings } from "../api/settings.ts";
import type { OpenStore } from "../api/store-driver.ts";
import { SetupError } from "../base/errors.ts";
import { aFunction, checkShape, middlewareList } from "../base/shape.ts";
import { endpointsOf } from "../connections/endpoints.ts";
import { DEFAULTS, type SettingsLayer } from "../settings/defaults.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { OWN_STORE } from "../stores/own.ts";
import { Core } from "./core.ts";
import type { Host } from "./host.ts";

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

/** Errors call the options `where`. Each of the `stronger` layers overrides what is before it. */
export async function assemble(
  options: AppOptions & { routes?: Routes },
  where: string,
  stronger: readonly SettingsLayer[],
  host: Host,
): Promise<App> {
  const core = await Core.open(settingsOf(options, where, stronger), host, ownStoreOf(options));
  const { plugins = [], middleware = [], routes = {} } = options;
  try {
    core.admissions.endpoint = endpointsOf(options.endpoints ?? {}, core.events);
    core.setRoutes(routes);
    await core.plugins.add(plugins, () => {
      host.sleep?.restore(core);
      return core.engine.reached().then((topics) => core.hub.adopt(topics));
    });
    core.use([middleware].flat());
    core.started = true;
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
