import type { AppOptions } from "../api/app-options.ts";
import type { AppEvents } from "../api/events.ts";
import { Emitter } from "../base/emitter.ts";
import { Endpoints } from "../connections/endpoints.ts";
import type { Engine, EngineNode } from "../engines/engine.ts";
import { localEngine } from "../engines/local.ts";
import type { Operations } from "../engines/operations.ts";
import { setLogFormat } from "../logging/log.ts";
import { Hub } from "../pubsub/hub.ts";
import { ALL_TOPICS } from "../pubsub/reloads.ts";
import { LocalStates } from "../state/local-states.ts";
import { Space, Storage } from "../stores/storage.ts";
import { Core } from "./core.ts";
import { failSafe } from "./fail-safe.ts";
import type { Host, ResolvedOptions, StoreRequest } from "./host.ts";

export async function openCore(
  choice: ResolvedOptions,
  host: Host,
  given: NonNullable<AppOptions["endpoints"]>,
): Promise<Core> {
  const { settings } = choice;
  setLogFormat(settings.logFormat ?? (settings.dev ? "text" : "json"));
  const events = new Emitter<AppEvents>();
  const endpoints = new Endpoints(events);
  endpoints.add(given);
  // The engine may call back while it opens, before `core` exists and so before any connection.
  let core: Core | undefined = undefined;
  const hub = new Hub(host.clock, (each) => core?.subscriptions.end(each, "gap"));
  let failure: Error | undefined;
  const request: StoreRequest = {
    ...choice,
    halt(error, source) {
      if (failure || core?.stopping) return;
      failure = error;
      if (core?.phase.started) stopFor(error, source, core);
      else if (core) core.phase.failure = error;
    },
  };
  const driver = await host.openStore(settings.store, {
    historyBytes: settings.limits.historyBytes,
    inUse: (log) => hub.has(log.slice(Space.history.length)),
  }, request);
  const storage = new Storage(driver, events, host.sleep ? undefined : host.clock);
  const node: EngineNode = {
    deliver: (publication, position) => hub.deliver(publication, position),
    presence: (topic, member, change) => hub.roster(topic)?.apply(member, change),
    eventsLost: (topic) => hub.eventsLost(topic),
    newRun: (topic, head) => hub.newRun(topic, head),
    subscribers: (topic) => hub.kindOfSubscribers(topic),
    reload: () => core?.reloads.here(ALL_TOPICS),
    commandsLost: (how) => void (core && failSafe(how, core.connections.all(), core)),
    adopt: (topics) => core?.adopt(topics),
    started: () => core?.phase.started ?? false,
    hasConnection: (id) => core?.connections.get(id) !== undefined,
    // `core` is set by then: the engine answers other nodes only after start-up.
    get operations(): Operations {
      return core!.operations;
    },
    events,
    clock: host.clock,
    limits: settings.limits,
  };
  const engine = await openEngine(request, host, node, storage).catch(async (error) => {
    await storage.close();
    throw error;
  });
  try {
    core = new Core({ settings, host, events, hub, storage, engine, endpoints });
  } catch (error) {
    // Release the store's lock, or the next start in this process would wait for it.
    await engine.close();
    await storage.close();
    throw error;
  }
  core.phase.failure = failure;
  return core;
}

function stopFor(error: Error, source: string, core: Core): void {
  core.events.report(error, { source });
  const stop = (): Promise<void> => core.stop();
  void (core.host.stopAsFailed?.(stop) ?? stop());
}

async function openEngine(
  request: StoreRequest,
  host: Host,
  node: EngineNode,
  storage: Storage,
): Promise<Engine> {
  const { store, limits } = request.settings;
  const opening = host.openEngine?.(node, { ...request, storage });
  if (opening) return await opening;
  const [resident, sleeps] = [store.startsWith("file:") && !host.sleep, !!host.sleep];
  const states = new LocalStates(storage, { clock: host.clock, limits, resident, sleeps });
  if (resident) await states.openAll();
  return localEngine(node, storage, states, host.sleep?.windows);
}
