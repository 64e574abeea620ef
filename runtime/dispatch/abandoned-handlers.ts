import { systemClock } from "../base/clock.ts";

/** The handlers that run on after their connections have closed. A stop waits for them too. */
export class AbandonedHandlers {
  /** Oldest first, each with the time at which it counts as hung, and is forgotten. */
  readonly #running = new Map<PromiseLike<unknown>, number>();

  add(handler: PromiseLike<unknown>, handlerMs: number): void {
    const forget = (): boolean => this.#running.delete(handler);
    this.#forgetHung();
    this.#running.set(handler, systemClock.now() + handlerMs);
    handler.then(forget, forget);
  }

  get areRunning(): boolean {
    this.#forgetHung();
    return this.#running.size > 0;
  }

  settled(): Promise<unknown> {
    this.#forgetHung();
    return Promise.allSettled(this.#running.keys());
  }

  #forgetHung(): void {
    for (const [handler, until] of this.#running) {
      if (until > systemClock.now()) return;
      this.#running.delete(handler);
    }
  }
}
