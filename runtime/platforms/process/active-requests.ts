import type { Fetch } from "../../app/handshake.ts";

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
