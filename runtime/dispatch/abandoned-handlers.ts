import { systemClock } from "../base/clock.ts";

/** Tracks handlers still running after their connections closed, so that shutdown can wait. */
export class AbandonedHandlers {
  /** Maps each handler, oldest first, to the time when it is considered hung and is dropped. */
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
