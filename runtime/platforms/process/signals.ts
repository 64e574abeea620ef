import { systemClock } from "../../base/clock.ts";

import process from "node:process";

/** An application that handles the process's signals and uncaught errors while it is served. */
interface ServedApp {
  stop(): Promise<void>;
  uncaught(error: unknown): void;
}

const SIGNALS = ["SIGTERM", "SIGINT"] as const;

// Several applications can share the process, which may exit only when all of them have stopped.
const apps = new Set<ServedApp>();
let firstSignalAt: number | undefined;

export function environment(): Record<string, string | undefined> {
  try {
    return { ...process.env };
  } catch {
    // Deno was started without --allow-env.
    return {};
  }
}

/** Handles signals and uncaught errors for `app`, until the returned function is called. */
export function watchProcess(app: ServedApp): () => void {
  if (apps.size === 0) listen("on");
  apps.add(app);
  return () => {
    if (apps.delete(app) && apps.size === 0 && !firstSignalAt) listen("off");
  };
}

/** Stops an application after a fatal error. If it owns the process, the exit code becomes 1. */
export async function stopAsFailed(stop: () => Promise<void>): Promise<void> {
  const before = apps.size;
  await stop();
  if (apps.size >= before) return;
  process.exitCode = 1;
  if (apps.size === 0) process.exit();
}

function listen(method: "on" | "off"): void {
  for (const signal of SIGNALS) process[method](signal, onSignal);
  process[method]("unhandledRejection", onUncaught);
  process[method]("uncaughtException", onUncaught);
}

function onSignal(): void {
  // Ignore a quick repeat: one Ctrl-C can arrive from both the terminal and a script runner.
  if (firstSignalAt) return systemClock.now() - firstSignalAt > 500 ? process.exit(1) : undefined;
  firstSignalAt = systemClock.now();
  Promise.allSettled([...apps].map((app) => app.stop())).then(() => process.exit(0));
}

function onUncaught(error: unknown): void {
  for (const app of apps) app.uncaught(error);
}
