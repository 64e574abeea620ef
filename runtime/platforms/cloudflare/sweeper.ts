import type { DriverOptions } from "../../api/store-driver.ts";
import type { Cancel, Clock } from "../../base/clock.ts";
import { log } from "../../logging/log.ts";
import type { DurableStorage } from "../../stores/durable/sql.ts";
import { DurableObjectStore } from "../../stores/durable/store.ts";
import { SWEEP_MS } from "../../stores/storage.ts";

/** Opens a Durable Object's store, and schedules a sweep only when something is due to expire. */
export class Sweeper {
  readonly store: DurableObjectStore;
  readonly #clock: Clock;
  #next: { at: number; cancel: Cancel } | undefined;

  constructor(storage: DurableStorage, options: Pick<DriverOptions, "inUse">, clock: Clock) {
    this.#clock = clock;
    this.store = new DurableObjectStore(storage, options, (time) => this.#schedule(time));
  }

  /** Schedules the sweep for data that was stored before hibernation. */
  reschedule(): void {
    this.#schedule(this.store.nextExpiry());
  }

  #schedule(expiry: number | undefined): void {
    if (expiry === undefined) return;
    const at = Math.ceil(expiry / SWEEP_MS) * SWEEP_MS;
    if (this.#next && this.#next.at <= at) return;
    this.#next?.cancel();
    const cancel = this.#clock.at(at, () => {
      this.#next = undefined;
      try {
        this.store.sweep();
      } catch (error) {
        log.error("Error in store: {error}", { source: "store", error });
      }
      const next = this.store.nextExpiry();
      this.#schedule(next && Math.max(next, at + 1));
    });
    this.#next = { at, cancel };
  }
}
