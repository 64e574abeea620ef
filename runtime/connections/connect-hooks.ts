import type { ConnectHook } from "../api/connection.ts";
import type { AppEvents } from "../api/events.ts";
import type { Emitter } from "../base/emitter.ts";
import { RouteError } from "../base/errors.ts";
import type { HookDeadline } from "./deadline.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { LiveConnection } from "./live-connection.ts";

interface Parts {
  readonly lifecycle: Lifecycle;
  readonly deadline: HookDeadline;
  readonly events: Emitter<AppEvents>;
}

export class ConnectHooks {
  readonly #parts: Parts;
  readonly #hooks = new Set<{ run: ConnectHook }>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  add(run: ConnectHook): () => void {
    const hook = { run };
    this.#hooks.add(hook);
    return () => this.#hooks.delete(hook);
  }

  /** Returns the hooks' source code, so that a host can detect that a deployment changed them. */
  sources(): string[] {
    return Array.from(this.#hooks, ({ run }) => String(run));
  }

  run(connection: LiveConnection): void {
    if (this.#hooks.size === 0) this.#parts.lifecycle.open(connection);
    else void this.#runAndOpen(connection);
  }

  async #runAndOpen(connection: LiveConnection): Promise<void> {
    const { lifecycle, deadline, events } = this.#parts;
    try {
      await deadline.bound(connection, "onConnect", this.#runHooks(connection));
      if (connection.status === "connecting") lifecycle.open(connection);
    } catch (error) {
      if (!(error instanceof RouteError)) {
        events.report(error, { source: "onConnect", connection: connection.handle });
      }
      connection.refuse(error);
    }
  }

  async #runHooks(connection: LiveConnection): Promise<void> {
    for (const { run } of [...this.#hooks]) {
      if (connection.status !== "connecting") return;
      if (await run(connection.handle) === false) {
        throw new RouteError("forbidden", "The connection was refused.");
      }
    }
    // A hook may not have awaited `authenticate`, but the welcome frame needs the user's digest.
    await connection.identifying;
  }
}
