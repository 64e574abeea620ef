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

/** A sleeping host's part in a start. */
export interface Waking {
  /** Makes the connections from before the sleep reachable. Plugins have registered, and not booted. */
  restore(core: Core): void;
  /** The start has failed. Nothing that it still does may touch a connection or a timer. */
  abandon(): void;
}

/** Errors call the options `where`. Each of the `stronger` layers overrides what is before it. */
export async function assemble(
  options: AppOptions & { routes?: Routes },
  where: string,
  stronger: readonly SettingsLayer[],
  host: Host,
  waking?: Waking,
): Promise<App> {
  const settings = settingsOf(options, where, stronger);
  const core = await openCore(settings, host, ownStoreOf(options), options.endpoints ?? {});
  const { plugins = [], middleware = [], routes = {} } = options;
  const abandon = (): void => {
    waking?.abandon();
    core.phase.stopping ||= !!waking;
  };
  try {
    core.setRoutes(routes);
    await core.plugins.add(plugins, {
      beforeBoot: async () =>
        waking ? waking.restore(core) : core.adopt(await core.engine.lingeringTopics()),
      beforeUndoing: abandon,
    });
    core.use([middleware].flat());
    core.phase.started = true;
  } catch (error) {
    abandon();
    // Stopping would close the connections, which can wait for the next start.
    await (waking ? core.plugins.removeAll() : core.stop());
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
