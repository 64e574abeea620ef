import { within } from "../awaitable.ts";
import { Close } from "../connections/close-codes.ts";
import { serverStopping } from "../connections/refusals.ts";
import type { Core } from "./core.ts";
import { log } from "./log.ts";

/** A port that an application is served on. */
export interface ServedPort {
  /** Resolves when no HTTP request is being handled. */
  idle(): Promise<void>;
  close(): void;
}

/** How long each step after the handlers may take, even when they have used up `shutdownMs`. */
const STEP_MS = 1000;

/** Stops an application in order. No step waits without a bound. */
export async function shutDown(core: Core): Promise<void> {
  const { connections, ports, settings: { shutdownMs } } = core;
  const deadline = Date.now() + shutdownMs;
  const waitFor = async (
    what: string,
    work: PromiseLike<unknown>,
    least: number,
  ): Promise<void> => {
    if (await within(Math.max(deadline - Date.now(), least), work)) return;
    log.warn(`Stopping without waiting for ${what}: shutdownMs ({shutdownMs}) is over.`, {
      shutdownMs,
    });
  };

  core.timers.stop();
  const requests = ports.map((port) => port.idle());
  const packets = connections.all().filter(({ status }) => status !== "connecting")
    .map(({ inbox }) => inbox.idle());
  await waitFor("running handlers", Promise.all([...requests, ...packets]), 0);

  for (const connection of connections.all()) {
    connection.inbox.close(serverStopping);
    connection.close(Close.stopping, "The server is stopping.");
  }
  await Promise.all([
    waitFor("onUnsubscribe hooks", core.subscriptions.settled(), STEP_MS),
    // A peer that never answers the close is no reason to stay.
    within(STEP_MS, connections.emptied()),
  ]);
  for (const port of ports) port.close();
  core.hub.stop();

  if (core.serving) {
    await waitFor("listeners", core.events.emitAndWait("server.stopped", {}), STEP_MS);
  }
  await waitFor("plugins", core.plugins.removeAll(), STEP_MS);
  await waitFor("the engine", core.engine.close(), STEP_MS);
  await waitFor("the store", core.storage.close(), STEP_MS);
  core.scope.close();
}
