import * as v from "valibot";
import type { Awaitable } from "../base/awaitable.ts";
import { SetupError } from "../base/errors.ts";
import { aFunction, checkShape, middlewareList } from "../base/shape.ts";
import { type EndpointOptions, endpointsOf } from "../connections/endpoints.ts";
import type { Middleware, Routes } from "../routing/definitions.ts";
import {
  DEFAULTS,
  type PartialSettings,
  type Settings,
  type SettingsLayer,
} from "../settings/defaults.ts";
import { resolveSettings } from "../settings/resolve.ts";
import type { OpenStore } from "../stores/driver.ts";
import { OWN_STORE } from "../stores/own.ts";
import type { App } from "./app.ts";
import { Core } from "./core.ts";
import type { Host } from "./host.ts";
import type { Plugin } from "./plugins.ts";

/** What an application is made of, besides its routes. */
export interface AppOptions extends Omit<PartialSettings, "store"> {
  /** Where data is kept: a setting such as `sqlite:data/app.db`, or what opens a store of your own. */
  store?: string | OpenStore;
  /** Registered in this order, and unregistered in reverse. */
  plugins?: readonly Plugin[];
  /** Wraps every packet, inside the plugins' middleware. */
  middleware?: Middleware | readonly Middleware[];
  /** What is spoken at each URL path. Any other path, and by default `/`, is native. */
  endpoints?: EndpointOptions;
  /**
   * On Cloudflare, names the Durable Object that gets a request. Each has its own topics,
   * connections and store. By default, and for an empty name, there is one. Other hosts ignore it.
   */
  shard?(request: Request): Awaitable<string | null | undefined>;
}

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

/** Gives an application's options their types. Export them from `app.ts`. */
export function defineApp(options: AppOptions): AppOptions {
  return options;
}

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
    core.gate.endpoint = endpointsOf(options.endpoints ?? {}, core.events);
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
