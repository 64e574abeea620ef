import { ALL_TOPICS, type Reloads } from "../../../pubsub/reloads.ts";
import type { Activity, Occupancy } from "../backing.ts";
import type { GatewayRecord } from "./gateway-record.ts";

/** Delays the activity check, which lists every socket, so that one check covers many closes. */
const CHECK_DELAY_MS = 20;

/**
 * Makes all subscribers reload after a gateway is reset, because a handler may have been stopped
 * between a commit and its event. A gateway detects a reset by waking with `isOccupied` but no
 * clients. So that flag stays set until the last handler ends and every gateway is notified.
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
