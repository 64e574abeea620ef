import type { Fetch } from "../../app/handshake.ts";

/** Counts the HTTP requests under way, so that stopping can wait for them and for nothing else. */
export class ActiveRequests {
  #running = 0;
  #onIdle: (() => void) | undefined;

  counted(fetch: Fetch): Fetch {
    return async (request, env) => {
      this.#running++;
      try {
        return await fetch(request, env);
      } finally {
        if (--this.#running === 0) this.#onIdle?.();
      }
    };
  }

  idle(): Promise<void> {
    return new Promise((resolve) => this.#running === 0 ? resolve() : this.#onIdle = resolve);
  }
}
