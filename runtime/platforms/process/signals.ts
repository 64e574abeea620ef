import { systemClock } from "../../base/clock.ts";

import process from "node:process";

/** An application that looks after the process while it is served. */
interface Tenant {
  stop(): Promise<void>;
  /** Something was thrown or rejected with, and nothing was there to catch it. */
  uncaught(error: unknown): void;
}

const SIGNALS = ["SIGTERM", "SIGINT"] as const;

// The process is the one thing that applications share: it may exit only when all have stopped.
const tenants = new Set<Tenant>();
let firstSignalAt: number | undefined;

export function environment(): Record<string, string | undefined> {
  try {
    return { ...process.env };
  } catch {
    // Deno was started without --allow-env.
    return {};
  }
}

/** Handles signals and uncaught errors for `tenant`, until the returned function is called. */
export function watchProcess(tenant: Tenant): () => void {
  if (tenants.size === 0) listen("on");
  tenants.add(tenant);
  return () => {
    if (tenants.delete(tenant) && tenants.size === 0 && !firstSignalAt) listen("off");
  };
}

/**
 * Stops an application that cannot go on. If it was looking after the process, that ends with a
 * failure, so that a supervisor reports it or starts it again.
 */
export async function stopAsFailed(stop: () => Promise<void>): Promise<void> {
  const before = tenants.size;
  await stop();
  if (tenants.size >= before) return;
  process.exitCode = 1;
  if (tenants.size === 0) process.exit();
}

function listen(method: "on" | "off"): void {
  for (const signal of SIGNALS) process[method](signal, onSignal);
  process[method]("unhandledRejection", onUncaught);
  process[method]("uncaughtException", onUncaught);
}

function onSignal(): void {
  // One Ctrl-C can arrive twice: from the terminal, and passed on by a script runner.
  if (firstSignalAt) return systemClock.now() - firstSignalAt > 500 ? process.exit(1) : undefined;
  firstSignalAt = systemClock.now();
  Promise.allSettled([...tenants].map((tenant) => tenant.stop())).then(() => process.exit(0));
}

function onUncaught(error: unknown): void {
  for (const tenant of tenants) tenant.uncaught(error);
}
