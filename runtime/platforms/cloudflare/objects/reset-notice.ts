import { ALL_TOPICS, type Reloads } from "../../../pubsub/reloads.ts";
import type { Activity, Occupancy } from "../backing.ts";
import type { GatewayRecord } from "./gateway-record.ts";

/** Checking for idleness lists every socket, so wait this long to cover many closes at once. */
const CHECK_DELAY_MS = 20;

/**
 * Makes all subscribers reload after a gateway is abruptly restarted, because a handler may have
 * saved a change without publishing its event.
 *
 * The stored flag `isOccupied` reveals such a restart: it is still set when the gateway wakes with
 * no clients. So it is cleared only once all handlers have ended and all gateways are notified.
 */
export class ResetNotice implements Occupancy {
  readonly #record: GatewayRecord;
  #isCheckScheduled = false;

  constructor(record: GatewayRecord) {
    this.#record = record;
  }

  started(reloads: Reloads, activity: () => Activity): void {
    if (!this.#record.wasReset) return;
    reloads.everywhere(ALL_TOPICS);
    this.disconnected(activity);
  }

  connected(): void {
    this.#record.isOccupied = true;
  }

  disconnected(activity: () => Activity): void {
    if (this.#isCheckScheduled) return;
    this.#isCheckScheduled = true;
    setTimeout(() => {
      this.#isCheckScheduled = false;
      const found = activity();
      if (found === "finishing") this.disconnected(activity);
      else if (found === "idle") this.#record.isOccupied = false;
    }, CHECK_DELAY_MS);
  }
}
