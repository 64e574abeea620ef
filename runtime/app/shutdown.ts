import type { AppEvents } from "../api/events.ts";
import type { Settings } from "../api/settings.ts";
import { sleep, within } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import { Close } from "../connections/close-codes.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import { serverStopping } from "../connections/refusals.ts";
import type { Registry } from "../connections/registry.ts";
import type { Turns } from "../connections/turns.ts";
import type { AbandonedHandlers } from "../dispatch/abandoned-handlers.ts";
import type { ResumableStreams } from "../dispatch/resumable/resumable-streams.ts";
import type { Engine } from "../engines/engine.ts";
import { log } from "../logging/log.ts";
import { ALL_TOPICS, type Reloads } from "../pubsub/reloads.ts";
import type { TopicHooks } from "../pubsub/topic-hooks.ts";
import type { TopicLifecycle } from "../pubsub/topic-lifecycle.ts";
import type { WriteOrder } from "../pubsub/write-order.ts";
import type { Storage } from "../stores/storage.ts";
import type { AppTimers } from "./app-timers.ts";
import type { Phase } from "./phase.ts";
import type { Plugins } from "./plugins.ts";
import type { Scope } from "./scope.ts";

export interface ServedPort {
  /** Resolves when no HTTP request is in flight. */
  idle(): Promise<void>;
  close(): Promise<void>;
}

interface Parts {
  readonly settings: Settings;
  readonly phase: Phase;
  readonly events: Emitter<AppEvents>;
  readonly connections: Registry;
  readonly abandoned: AbandonedHandlers;
  readonly ports: readonly ServedPort[];
  readonly timers: AppTimers;
  readonly hooks: TopicHooks;
  readonly topics: TopicLifecycle;
  readonly reloads: Reloads;
  readonly order: WriteOrder;
  readonly turns: Turns;
  readonly streams: ResumableStreams;
  readonly plugins: Plugins;
  readonly engine: Pick<Engine, "close">;
  readonly storage: Storage;
  readonly scope: Scope;
}

/** The minimum time allowed for each clean-up step, even once `shutdownMs` has run out. */
const STEP_MS = 1000;
/** The longest that a close or an unsubscribe is queued behind earlier writes to its topics. */
const REMOVAL_MS = 3000;
/** Connections are closed in groups of this many, one group every 100 ms if `drainMs` allows. */
const GROUP = 100;

/** The longest that `shutDown` can take, which is the sum of the timeouts of its steps. */
export function maxStopMs({ drainMs, shutdownMs }: Settings): number {
  return drainMs + shutdownMs + 5 * STEP_MS + STEP_MS / 2;
}

/** Stops an application's parts in order. Every step has a timeout. */
export async function shutDown(parts: Parts): Promise<void> {
  const { connections, ports, settings: { shutdownMs, drainMs } } = parts;
  const all = connections.all();
  const groups = Math.max(1, Math.ceil(all.length / GROUP));
  const pause = Math.min(100, drainMs / groups);
  const deadline = systemClock.now() + (groups - 1) * pause + shutdownMs;
  const waitFor = async (
    what: string,
    work: PromiseLike<unknown>,
    min: number,
  ): Promise<void> => {
    if (await within(Math.max(deadline - systemClock.now(), min), work)) return;
    // Abandoned work may have changed data without publishing it, so make subscribers reload.
    parts.reloads.everywhere(ALL_TOPICS);
    log.warn(`Stopping without waiting for ${what}: shutdownMs ({shutdownMs}) is over.`, {
      shutdownMs,
    });
  };

  parts.timers.stop();
  const requests = Promise.all(ports.map((port) => port.idle()));
  // Stagger the closes, so that clients do not all reconnect to the other nodes at once.
  await Promise.all(Array.from({ length: groups }, async (_, index) => {
    if (index > 0) await sleep(index * pause);
    const group = all.slice(index * GROUP, (index + 1) * GROUP);
    const packets = group.filter(({ status }) => status !== "connecting").map(({ inbox }) =>
      inbox.finish()
    );
    await waitFor("running handlers", Promise.all([...packets, groups === 1 && requests]), 0);
    group.forEach(closeForShutdown);
  }));
  parts.streams.stop();
  await Promise.all([
    groups > 1 && waitFor("HTTP requests", requests, 0),
    waitFor("the handlers of closed connections", parts.abandoned.settled(), 0),
    // Wait for queued closes and unsubscribes to be sent. Do not warn on a timeout: by `REMOVAL_MS`
    // they have been sent, and only other nodes' `onUnsubscribe` hooks remain.
    within(
      Math.max(STEP_MS, Math.min(deadline - systemClock.now(), REMOVAL_MS)),
      parts.order.settled(),
    ),
    waitFor("onUnsubscribe hooks", parts.hooks.settled(), STEP_MS),
    // Wait only briefly for sockets to close, since a peer may never answer the close frame.
    within(STEP_MS, connections.emptied()),
  ]);
  await within(STEP_MS / 4, Promise.all(ports.map((port) => port.close())));
  parts.topics.stop();
  parts.turns.stop();

  if (parts.phase.serving) {
    await waitFor("listeners", parts.events.emitAndWait("server.stopped", {}), STEP_MS);
  }
  await waitFor("plugins", parts.plugins.removeAll(), STEP_MS);
  await within(STEP_MS / 4, parts.reloads.stop());
  await waitFor("the engine", parts.engine.close(), STEP_MS);
  await waitFor("the store", parts.storage.close(), STEP_MS);
  parts.scope.close();
}

function closeForShutdown(connection: LiveConnection): void {
  connection.inbox.abandon(serverStopping);
  connection.closeRetryable(Close.stopping, "The server is stopping.");
}
