import { ALL_TOPICS, type Reloads } from "../../../pubsub/reloads.ts";
import type { Activity, Occupancy } from "../backing.ts";
import type { GatewayRecord } from "./gateway-record.ts";

/** Looking lists every socket, so one look serves all the connections that close within this time. */
const CHECK_DELAY_MS = 20;

/**
 * A reset may cut a handler off between a commit and its event, so everyone then has to load again.
 * A gateway knows that it was reset when it wakes without clients, and its record says `isOccupied`.
 * So that stays set until the last handler has ended, and until every gateway has had the notice.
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
