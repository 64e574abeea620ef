import * as v from "valibot";
import type { AppOptions } from "../api/app-options.ts";
import type { App } from "../api/app.ts";
import type { Routes } from "../api/definitions.ts";
import type { Settings } from "../api/settings.ts";
import { SetupError } from "../base/errors.ts";
import { DEFAULTS, type SettingsLayer } from "../settings/defaults.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { OWN_STORE } from "../stores/own.ts";
import { refuseUndefined } from "../validation/options.ts";
import { aFunction, checkShape, middlewareList } from "../validation/shape.ts";
import type { Core } from "./core.ts";
import type { Host, ResolvedOptions } from "./host.ts";
import { noShards } from "./no-shards.ts";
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

/** Start-up hooks for a host that is waking from sleep with sockets still open. */
export interface Waking {
  /** Restores the connections from before the sleep. Called after plugins register, before boot. */
  restore(core: Core): void;
  /** Called if start-up fails. Work that is still running must not touch connections or timers. */
  abandon(): void;
}

/** Builds and starts an application. Errors cite `where`. Later `stronger` layers override. */
export async function assemble(
  options: AppOptions & { routes?: Routes },
  where: string,
  stronger: readonly SettingsLayer[],
  host: Host,
  waking?: Waking,
): Promise<App> {
  const core = await openCore(
    resolveOptions(options, where, stronger),
    host,
    options.endpoints ?? {},
  );
  const { middleware = [], routes = {}, shard } = options;
  const plugins = [...shard && !host.forward ? [noShards(shard)] : [], ...options.plugins ?? []];
  const abandon = (): void => {
    waking?.abandon();
    core.phase.stopping ||= !!waking;
  };
  try {
    core.setRoutes(routes);
    await core.plugins.add(plugins, {
      beforeBoot: async () =>
        waking ? waking.restore(core) : core.adopt(await core.engine.broker.lingering.list()),
      beforeUndoing: abandon,
    });
    core.use([middleware].flat());
    if (core.phase.failure) throw core.phase.failure;
    core.phase.started = true;
  } catch (error) {
    abandon();
    // When waking, do not stop: that would close connections that the next start can still restore.
    await (waking ? core.plugins.removeAll() : core.stop());
    // Prefer a store or engine failure, since it is the cause of any plugin error that followed.
    throw core.phase.failure ?? error;
  }
  return core.app;
}

export function settingsOf(
  options: AppOptions,
  where: string,
  stronger: readonly SettingsLayer[],
): Settings {
  return resolveOptions(options, where, stronger).settings;
}

export function resolveOptions(
  options: AppOptions,
  where: string,
  stronger: readonly SettingsLayer[],
): ResolvedOptions {
  if (typeof options !== "object" || options === null) {
    throw new SetupError(`${where}: the options must be an object.`);
  }
  checkShape(codeShape, options, where);
  refuseUndefined(where, options, ["middleware"]);
  const values = Object.fromEntries(
    Object.entries(options).filter(([key]) => !Object.hasOwn(codeShape.entries, key)),
  );
  const own = typeof options.store === "function" ? options.store : undefined;
  const layers = [{ values: own ? { ...values, store: undefined } : values, where }, ...stronger];
  const settings = resolveSettings(layers, own ? { ...DEFAULTS, store: OWN_STORE } : DEFAULTS);
  const has = (key: string): boolean =>
    layers.some((layer) => Reflect.get(Object(layer.values), key) !== undefined);
  const isSet = { store: !!own || has("store"), engine: has("engine") };
  // A cluster's nodes must share a store, so default to the engine's Redis, which they all reach.
  const store = isSet.store || settings.engine === "local" ? settings.store : settings.engine;
  return { settings: { ...settings, store }, own, isSet };
}
