import type { AppOptions } from "../api/app-options.ts";
import type { AppEvents } from "../api/events.ts";
import type { Settings } from "../api/settings.ts";
import type { OpenStore } from "../api/store-driver.ts";
import { Emitter } from "../base/emitter.ts";
import { log, setLogFormat } from "../base/log.ts";
import { Endpoints } from "../connections/endpoints.ts";
import type { Engine, EngineNode } from "../engines/engine.ts";
import { LocalEngine } from "../engines/local.ts";
import type { Operations } from "../engines/operations.ts";
import { LocalStates } from "../engines/state/local-states.ts";
import { Hub } from "../pubsub/hub.ts";
import { Space, Storage } from "../stores/storage.ts";
import { Core } from "./core.ts";
import { failSafe } from "./fail-safe.ts";
import type { Host } from "./host.ts";

/** Opens the store and the engine, and builds the application's parts on them. */
export async function openCore(
  settings: Settings,
  host: Host,
  own: OpenStore | undefined,
  given: NonNullable<AppOptions["endpoints"]>,
): Promise<Core> {
  setLogFormat(settings.logFormat ?? (settings.dev ? "text" : "json"));
  const events = new Emitter<AppEvents>();
  const endpoints = new Endpoints(events);
  endpoints.add(given);
  // An engine can hear from other nodes while it opens. This one has no connections until then.
  let core: Core | undefined = undefined;
  const hub = new Hub(host.clock, (each) => core?.subscriptions.end(each, "gap"));
  const driver = await host.openStore(settings.store, {
    historyBytes: settings.limits.historyBytes,
    inUse: (log) => hub.has(log.slice(Space.history.length)),
  }, own);
  const storage = new Storage(driver, events, host.sleep ? undefined : host.clock);
  const node: EngineNode = {
    deliver: (publication, position) => hub.deliver(publication, position),
    presence: (topic, member, change) => hub.roster(topic)?.apply(member, change),
    broken: (topic) => hub.broken(topic),
    missed: (how) => void (core && failSafe(how, core.connections.all(), core.subscriptions)),
    adopt: (topics) => core?.adopt(topics),
    started: () => core?.phase.started ?? false,
    holds: (id) => core?.connections.get(id) !== undefined,
    // Other nodes are answered only once it has started.
    get operations(): Operations {
      return core!.operations;
    },
    events,
    handlerMs: settings.limits.handlerMs,
    clock: host.clock,
    limits: settings.limits,
  };
  const engine = await openEngine(settings, host, node, storage);
  return core = new Core({ settings, host, events, hub, storage, engine, endpoints });
}

async function openEngine(
  { engine, store, limits }: Settings,
  host: Host,
  node: EngineNode,
  storage: Storage,
): Promise<Engine> {
  const { keyBytes } = limits;
  const opening = host.openEngine?.(engine, node, keyBytes);
  if (!opening) {
    const [resident, sleeps] = [store.startsWith("file:") && !host.sleep, !!host.sleep];
    const states = new LocalStates(storage, { clock: host.clock, limits, resident, sleeps });
    if (resident) await states.openAll();
    return new LocalEngine(node, storage, states, keyBytes, host.sleep?.tally);
  }
  const opened = await opening.catch(async (error) => {
    await storage.close();
    throw error;
  });
  if (!host.sleep && /^(memory|sqlite|file)/.test(store)) {
    log.warn(
      "Nodes cannot share the store {store}, so each has its own app.store. Use PostgreSQL, MySQL or Redis.",
      { store },
    );
  }
  return opened;
}
